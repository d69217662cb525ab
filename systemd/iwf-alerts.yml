# Example alert rules for the metrics of `iwf metrics`. A tunnel, a station roof or a night in a shed
# pages nobody: there the receiver has no fix or falls quiet, and the radio may have no network.
groups:
  - name: iwf
    rules:
      - alert: IwfDown
        expr: iwf_up == 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "No press is dialled on {{ $labels.instance }}: the daemon does not answer." }

      - alert: IwfCannotCall
        expr: max by (instance, part) (iwf_part_fault{part=~"radio|gpio", fault!~"unregistered|form|output|chatter"})
        for: 10m
        labels: { severity: page }
        annotations: { summary: "{{ $labels.part }} is faulty on {{ $labels.instance }}; run iwf doctor." }

      - alert: IwfPartFaulty
        expr: >-
          max by (instance, part) (
            iwf_part_fault{part!~"radio|gpio", fault!~"no_fix|suspect"}
            unless iwf_part_fault{part="gps", fault=~"silent|noise"}
            or iwf_part_fault{fault=~"form|output|chatter"}
          )
        for: 30m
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
          and iwf_part_healthy offset 3d == 0
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.part }} has not been well on {{ $labels.instance }} for three days." }

      - alert: IwfWheelWorn
        expr: >-
          abs(iwf_wheel_diameter_meters{kind="learned"} / ignoring (kind) iwf_wheel_diameter_meters{kind="configured"} - 1) > 0.05
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "The wheel on {{ $labels.instance }} is over 5% from its configured size." }

      # Most of the fleet has another file than this train. To name the right one instead, use
      # iwf_file_info{file="table", hash!="1a2b3c4d"} as the expression.
      - alert: IwfOldFile
        expr: >-
          iwf_file_info{file!="config"}
          unless on (file, hash) topk by (file) (1, count by (file, hash) (iwf_file_info))
        for: 2d
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.instance }} still uses the {{ $labels.file }} {{ $labels.hash }}." }

      - alert: IwfFileNotInUse
        expr: iwf_file_differs == 1
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "The {{ $labels.file }} on {{ $labels.instance }} is not the one in use." }

      - alert: IwfMetricsStale
        expr: time() - iwf_report_timestamp_seconds > 900
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "The metrics of {{ $labels.instance }} are not being written." }
