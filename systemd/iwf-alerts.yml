# Example alert rules for the metrics of `iwf metrics`. A tunnel, a station roof or a night in a shed
# pages nobody: there the receiver has no fix or falls quiet, and the radio may have no network.
#
# A train is often out of reach, and one missed scrape would restart a `for`. So each alert instead asks
# three things: is it wrong now, was it wrong at the last scrape before the wait, and never right since?
groups:
  - name: iwf
    rules:
      # What is wrong now.
      - record: iwf:cannot_call
        expr: max by (instance, part) (iwf_part_fault{part=~"radio|gpio|calls", fault!~"unregistered|form|output|chatter"})

      - record: iwf:part_faulty
        expr: >-
          max by (instance, part) (
            iwf_part_fault{part!~"radio|gpio|calls", fault!~"no_fix|suspect"}
            unless iwf_part_fault{part="gps", fault=~"silent|noise"}
            or iwf_part_fault{fault=~"form|output|chatter"}
          )

      - record: iwf:wheel_wear:ratio
        expr: abs(iwf_wheel_diameter_meters{kind="learned"} / ignoring (kind) iwf_wheel_diameter_meters{kind="configured"} - 1)

      # Most of the fleet has another file than this train. To name the right one instead, use
      # iwf_file_info{file="table", hash!="1a2b3c4d"} as the expression.
      - record: iwf:old_file
        expr: >-
          iwf_file_info{file!="config"}
          unless on (file, hash) topk by (file) (1, count by (file, hash) (iwf_file_info))

      - record: iwf:metrics_age:seconds
        expr: time() - iwf_report_timestamp_seconds

      - alert: IwfDown
        expr: iwf_up == 0 and last_over_time(iwf_up[30m] offset 5m) == 0 and max_over_time(iwf_up[5m]) == 0
        labels: { severity: page }
        annotations: { summary: "No press is dialled on {{ $labels.instance }}: the daemon does not answer." }

      - alert: IwfCannotCall
        expr: >-
          iwf:cannot_call and last_over_time(iwf:cannot_call[10m] offset 10m)
          unless on (instance, part) max_over_time(iwf_part_healthy[10m]) == 1
        labels: { severity: page }
        annotations: { summary: "{{ $labels.part }} is faulty on {{ $labels.instance }}; run iwf doctor." }

      - alert: IwfPartFaulty
        expr: >-
          iwf:part_faulty and last_over_time(iwf:part_faulty[30m] offset 30m)
          unless on (instance, part) max_over_time(iwf_part_healthy[30m]) == 1
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.part }} is faulty on {{ $labels.instance }}; run iwf doctor." }

      # The longest railway tunnel is under 60 km.
      - alert: IwfNoFixOrNetworkOnTheMove
        expr: >-
          max_over_time(iwf_part_healthy{part=~"gps|radio"}[3h]) == 0
          and on (instance) increase(iwf_wheel_distance_meters_total[3h]) > 100000
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.instance }} has run 100 km without its {{ $labels.part }}." }

      # For a train with no wheel, or a dead one.
      - alert: IwfUnwellForDays
        expr: >-
          max_over_time(iwf_part_healthy{part=~"gps|radio|odometer"}[3d]) == 0
          and last_over_time(iwf_part_healthy[3d] offset 3d) == 0
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.part }} has not been well on {{ $labels.instance }} for three days." }

      - alert: IwfWheelWorn
        expr: >-
          iwf:wheel_wear:ratio and last_over_time(iwf:wheel_wear:ratio[1d] offset 1h) > 0.05
          and min_over_time(iwf:wheel_wear:ratio[1h]) > 0.05
        labels: { severity: ticket }
        annotations: { summary: "The wheel on {{ $labels.instance }} is over 5% from its configured size." }

      - alert: IwfOldFile
        expr: iwf:old_file and last_over_time(iwf:old_file[3d] offset 2d)
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.instance }} still uses the {{ $labels.file }} {{ $labels.hash }}." }

      - alert: IwfFileNotInUse
        expr: >-
          iwf_file_differs and last_over_time(iwf_file_differs[1d] offset 1h) == 1
          and min_over_time(iwf_file_differs[1h]) == 1
        labels: { severity: ticket }
        annotations: { summary: "The {{ $labels.file }} on {{ $labels.instance }} is not the one in use." }

      - alert: IwfMetricsStale
        expr: >-
          iwf:metrics_age:seconds > 900 and last_over_time(iwf:metrics_age:seconds[30m] offset 5m) > 900
          and min_over_time(iwf:metrics_age:seconds[5m]) > 900
        labels: { severity: ticket }
        annotations: { summary: "The metrics of {{ $labels.instance }} are not being written." }
