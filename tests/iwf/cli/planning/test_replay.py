"""`iwf replay`, and through it the daemon's state on real recordings."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from hw_sim.devices.gps import sentence
from tests.helpers import iwf


def rmc(second, start_s=36_900, status="A"):
    """At 30.87 m/s, which is a minute of latitude a minute, northward from 47 N 3 E."""
    utc_s = (start_s + second) % 86_400
    time = f"{utc_s // 3600:02d}{utc_s // 60 % 60:02d}{utc_s % 60:02d}"
    return sentence(f"GPRMC,{time},{status},47{second / 60:08.5f},N,00300.0000,E,60.0,0.0,140325,,")


def log(start_s=36_900):
    """Ten fixes, and then 20 s of tunnel."""
    return b"".join(rmc(second, start_s, "AV"[second >= 10]) for second in range(30))


def replayed(path, *options):
    result = iwf("replay", path, "--json", *options)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.output.splitlines()]


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("start_s", "wheel"),
    [
        (36_900, "utc_s,distance_m\n36900,0\n36930,926.1\n"),
        (36_900, "utc_s,distance_m\n36000,30000\n37000,-870\n"),
        (36_900, "\ufeffWheel 1\r\nDistance_m;UTC_s\r\n0;36900,0\r\n\r\n926,1;36930,0\r\n"),
        (86_385, "utc_s,distance_m\n86385,0\n15,926.1\n"),
        (86_385, "utc_s,distance_m\n86385,0\n86415,926.1\n"),
        (5, "utc_s,distance_m\n86395,0\n35,1234.8\n"),
    ],
    ids=["plain", "counting down", "from a spreadsheet", "midnight", "past 86400", "begun the day before"],
)
def test_a_wheel_file_gives_the_distance_since_the_anchor(write, start_s, wheel):
    last = replayed(write("log", log(start_s)), "--wheel", write("wheel.csv", wheel))[-1]
    assert (last["date"], last["elapsed_s"], last["valid"]) == ("2025-03-14", 20, False)
    assert (last["latitude_deg"], last["longitude_deg"]) == pytest.approx((47 + 9 / 3600, 3))
    assert last["distance_m"] == pytest.approx(20 * 30.87, abs=0.1)
    assert json.loads(iwf("decode", last["uuie"], "--json").output)["location"]["distance_m"] == 617.4


def test_past_the_end_of_the_wheel_file_there_is_no_distance(write):
    lines = replayed(
        write("log", log()), "--wheel", write("wheel.csv", "utc_s,distance_m\n36900,0\n36920,617.4")
    )
    assert [line["distance_m"] is None for line in lines] == [False] * 21 + [True] * 9


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("36900,0\n36901,x", "line 3: distance_m is 'x'"),
        ("36900,0\n36901,nan", "line 3: distance_m is 'nan'"),
        ("36900,0\n36899,1", "line 3: utc_s goes back"),
        ("36900,0", "fewer than two rows"),
        ("0,0\n30,900", "covers no epoch"),
    ],
)
def test_a_wrong_wheel_file_is_refused_with_its_cause(write, rows, cause):
    result = iwf("replay", write("log", log()), "--wheel", write("wheel.csv", "utc_s,distance_m\n" + rows))
    assert result.exit_code == 1 and cause in result.output


def test_with_a_configuration_it_gives_the_zones_suffix(write):
    ring = [[2.99, 46.99], [3.01, 46.99], [3.01, 47.004], [2.99, 47.004], [2.99, 46.99]]
    write(
        "zones.json",
        json.dumps({"properties": {"suffix": 9}, "geometry": {"type": "Polygon", "coordinates": [ring]}}),
    )
    lines = replayed(write("log", log()), "--config", write("iwf.toml", '[zones]\nfile = "zones.json"'))
    assert (lines[0]["suffix"], lines[-1]["suffix"]) == (9, None)


def test_it_reads_gzip_from_a_file_or_a_pipe_and_all_that_a_cut_one_holds(write):
    plain, packed = iwf("replay", write("log", log()), "--json").output, gzip.compress(log())
    assert iwf("replay", write("log.gz", packed), "--json").output == plain
    assert iwf("replay", "-", "--json", input=packed).output == plain
    cut = iwf("replay", write("log.gz", packed[:-30]), "--json")
    assert cut.exit_code == 1 and "cut short" in cut.output and cut.stdout[:1000] == plain[:1000]


def test_gpsds_json_is_named(write):
    result = iwf("replay", write("log", '{"class":"TPV","mode":3,"lat":47.0,"lon":3.0}\n'))
    assert result.exit_code == 1 and "gpsd's JSON" in result.output and "gpspipe -r" in result.output


def test_one_epoch_with_a_stray_time_takes_no_time(write):
    stray = sentence("GPRMC,121500,V,,,,,,,140325,,")
    lines = replayed(write("log", rmc(0) + rmc(1) + stray + rmc(2) + rmc(3, status="V")))
    assert [line["elapsed_s"] for line in lines] == [0, 0, 0, 0, 1] and lines[3]["valid"]


def speeds(lines):
    return {
        json.loads(iwf("decode", line["uuie"], "--json").output)["location"]["speed_kmh"] for line in lines
    }


def test_the_cases_from_the_field_are_read_rightly(shared):
    """The files were written for this project; they have no public source."""
    assert speeds(replayed(shared / "field/replay-gll-in-local-time.nmea")) == {100}
    lines = replayed(shared / "field/longitude-without-zeros.nmea")
    assert [(line["valid"], line["longitude_deg"]) for line in lines] == [
        (True, pytest.approx(-17.2 / 60))
    ] * 3
    lines = replayed(shared / "field/gga-slower-than-rmc.nmea")
    bad = next(index for index, line in enumerate(lines) if "satellites" in (line["reason"] or ""))
    assert all("too few satellites" in line["reason"] for line in lines[bad:]) and lines[bad - 1]["valid"]


def scored(shared, tool, *options):
    environment = {"PATH": str(Path(sys.executable).parent)}
    done = subprocess.run(
        [sys.executable, "-B", shared / "tools" / tool, *options],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert not done.stderr, done.stderr
    return done


@pytest.mark.slow
def test_the_logs_of_real_receivers_are_read_correctly(shared):
    """The logs are those of the GPSD project's regression suite, captured by its contributors."""
    done = scored(shared, "check_nmea.py")
    assert done.returncode == 0 and "63 logs" in done.stdout, done.stdout


@pytest.mark.slow
def test_real_journeys_meet_their_targets(shared):
    """The recordings are public, on github.com. Trains at Brussels Airport, by Infrabel: Matdata-eu/tp-lib.

    A car in Hong Kong, by the UrbanNav project: zp-yang/multipath_sim and IPNL-POLYU/UrbanNavDataset.
    Trains in Hungary, by demustamas: demustamas/Route-profile-recording.
    Helsinki's trams and buses, by HSL: datarttu/hslhfp and datarttu/sujuikoDB.
    Caltrain, by the MobilityNet project: MobilityNet/mobilitynet-analysis-scripts.
    Tokyo's Yamanote line, by the TrainLCD project: TrainLCD/MobileApp.
    """
    done = scored(shared, "score_journeys.py")
    assert done.returncode == 0 and "25 of 25 rows hold" in done.stdout, done.stdout


@pytest.mark.slow
def test_real_journeys_meet_their_targets_with_real_track_maps(shared):
    """The maps are Infrabel's and MÁV's. docs/measurements.md names their public sources."""
    done = scored(shared, "score_journeys.py", "--tracks")
    assert done.returncode == 0 and "7 of 7 rows hold" in done.stdout, done.stdout


def test_on_the_yamanote_line_fixes_that_leap_back_to_the_track_are_sent(shared):
    """The recording is the TrainLCD project's. Its fix at 05:30:02 lies 62 m off the track."""
    lines = replayed(shared / "journeys/jp-yamanote.nmea")
    after = [line for line in lines if "05:30:03" <= line["utc"] <= "05:38:00"]
    assert len(after) > 100 and {line["elapsed_s"] for line in after} == {0}
