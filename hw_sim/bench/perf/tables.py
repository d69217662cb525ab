"""Large tables: what loading them costs the buttons, the memory and the start."""

import json
import math
import os
import signal
import statistics
import tempfile
import time
from pathlib import Path

from hw_sim.bench.fitting.configuration import as_toml, write_config
from hw_sim.bench.fitting.maps import surveyed
from hw_sim.bench.perf.row import Row
from hw_sim.bench.perf.startup import timed_start
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.bench.real_time.resource_usage import peak_memory_mib
from hw_sim.wire.rack import Rack
from hw_sim.world.line import Point
from hw_sim.world.scenario import Scenario
from hw_sim.world.world import World

BALISES = 500_000
ZONES = 10_000
TRACKS = 20_000
WITH_ZONES: dict[str, dict[str, object]] = {kind: {"file": f"{kind}.geojson"} for kind in ("zones", "tracks")}
_POINTS = 100
_TRACK_POINTS = 25
_TRACK_STEP_DEG = 0.0005
_TRACKS_A_ROW = 200
_FILES = {"table": "balises.csv", "zones": "zones.geojson", "tracks": "tracks.geojson"}
_ZONES_A_ROW = 100
_APART_DEG = 0.1
_TAGS = {"railway": "rail", "gauge": "1435", "usage": "main"}
_INDENT = 8  # 100 MB, as Overpass writes it
_GAP_MS = 60
_MEMORY_MIB = 49  # besides the indexes, of which a reload holds the old ones and the new
_PATIENCE_S = 300
_ROUNDS = 9


def write_tables(folder: Path, share: float, around: Point) -> None:
    """At that share of their full sizes. The first zone is around that point, and has the suffix 01.

    The first track is the default scenario's line. A map of no tracks is refused, so it is always there.
    """
    rows = (
        f"{100 + count // 16_000},{count % 16_000},{count % 31}\n" for count in range(int(BALISES * share))
    )
    (folder / "balises.csv").write_text("nid_c,nid_bg,suffix\n" + "".join(rows))
    features = ",".join(json.dumps(_zone(count, around)) for count in range(int(ZONES * share)))
    (folder / "zones.geojson").write_text(f'{{"type": "FeatureCollection", "features": [{features}]}}')
    line = surveyed(World(Scenario()).line, around)
    lines = [
        [point[1::-1] for point in line],
        *(_track(count, around) for count in range(1, int(TRACKS * share))),
    ]
    ways = [
        {"type": "Feature", "properties": _TAGS, "geometry": {"type": "LineString", "coordinates": each}}
        for each in lines
    ]
    (folder / "tracks.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": ways}, indent=_INDENT)
    )


def tables_loaded(daemon: DaemonProcess, share: float) -> bool:
    parts = daemon.ask("status")["devices"]
    sizes = {
        "table": int(BALISES * share),
        "zones": int(ZONES * share),
        "tracks": max(int(TRACKS * share), 1),
    }
    return all(parts[name]["detail"].startswith(f"{size} ") for name, size in sizes.items() if name in parts)


def measure() -> list[Row]:
    world = World(Scenario(duration_s=3600))
    with tempfile.TemporaryDirectory(prefix="iwf-bench-") as name, Rack(world, Path(name)) as rack:
        configs = {}
        for share in (1, 0):
            (folder := Path(name, str(share))).mkdir()
            configs[share] = write_config(world, folder, rack.ports, WITH_ZONES)
            write_tables(folder, share, world.point(0))
        rack.start()
        with DaemonProcess(configs[1]) as daemon:
            wait_for(lambda: tables_loaded(daemon, 1), "the tables", _PATIENCE_S, 0.2)
            _reload(daemon)
            gap_ms = rack.buttons.longest_gap_s * 1000
            memory_mib = peak_memory_mib(daemon.pid)
        indexes_mib = sum(path.stat().st_size for path in Path(name, "1/state/cache").iterdir()) / 2**20
        mapped_ms = statistics.median(_loaded_ms(configs[1], 1) for _ in range(3))
        for config in configs.values():  # a map's 100 MB must be hashed, so it has a row of its own
            text = config.read_text()
            config.write_text(text.replace(as_toml({"tracks": WITH_ZONES["tracks"]}), ""))
        rounds = [[_loaded_ms(configs[share], share) for share in (1, 0)] for _ in range(_ROUNDS + 1)]
    full_ms, empty_ms = map(statistics.median, zip(*rounds[1:], strict=True))
    return [
        Row("Large tables: longest gap between polls, in start and reload", "ms", gap_ms, _GAP_MS, 1.0),
        Row(
            "  resident memory at its peak, with the indexes",
            "MiB",
            memory_mib,
            _MEMORY_MIB + 2 * indexes_mib,
            1.0,
        ),
        Row("  the indexes alone", "MiB", indexes_mib),
        Row("  start to ready and loaded", "ms", mapped_ms),
        Row("  the same without the map, against empty ones", "ms", full_ms, empty_ms, 1.2),
    ]


def _zone(count: int, first: Point) -> dict[str, object]:
    north, east = (_APART_DEG * step for step in divmod(count, _ZONES_A_ROW))
    ring = []
    for step in range(_POINTS):
        angle = math.tau * step / _POINTS
        radius = _APART_DEG * (0.44 + 0.02 * math.sin(step * 2.4 + count))
        place = (
            first.longitude + east + radius * math.cos(angle),
            first.latitude - north + radius * math.sin(angle),
        )
        ring.append([round(degrees, 6) for degrees in place])
    return {
        "type": "Feature",
        "properties": {"name": f"Zone {count}", "suffix": 1 + count % 30},
        "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
    }


def _track(count: int, first: Point) -> list[tuple[float, float]]:
    """Each row of ways is one line, to the south of the train's."""
    row, column = divmod(count, _TRACKS_A_ROW)
    steps = range(column * (_TRACK_POINTS - 1), (column + 1) * (_TRACK_POINTS - 1) + 1)
    south = first.latitude - _APART_DEG * (row + 1) / 2
    return [
        (round(first.longitude + step * _TRACK_STEP_DEG, 7), round(south + math.sin(step / 50) / 200, 7))
        for step in steps
    ]


def _reload(daemon: DaemonProcess) -> None:
    """Every file changes, so that each is parsed."""
    before = daemon.ask("status")["hashes"]
    for name in _FILES.values():
        with daemon.config.with_name(name).open("a") as file:
            file.write("\n")
    os.kill(daemon.pid, signal.SIGHUP)
    wait_for(
        lambda: all(daemon.ask("status")["hashes"][name] != before[name] for name in _FILES),
        "the reload",
        _PATIENCE_S,
        0.2,
    )


def _loaded_ms(config: Path, share: float) -> float:
    """Until the daemon is ready and has its tables. If they are slow, it becomes ready without them."""
    with timed_start(config) as (daemon, ready_ms):
        ready_at = time.perf_counter()
        if tables_loaded(daemon, share):
            return ready_ms
        wait_for(lambda: tables_loaded(daemon, share), "the tables", _PATIENCE_S)
        return ready_ms + (time.perf_counter() - ready_at) * 1000
