"""Writes the daemon's configuration and balise table for a world, as its integrator would."""

import json
from pathlib import Path

from hw_sim.bench.fitting import maps
from hw_sim.devices.balise import suffixes
from hw_sim.devices.modbus import FIRST_LINE, map_of
from hw_sim.ground.drawing import area_segments
from hw_sim.world.scenario import BUTTONS, CABS, INTERNATIONAL_CODE, KEYS, OUTPUTS, TRAIN_NUMBER
from hw_sim.world.world import NID_C, NID_XUSER, PULSES_PER_REVOLUTION, WHEEL_DIAMETER_M, World

Settings = dict[str, dict[str, object]]


def write_config(world: World, folder: Path, ports: dict[str, str], changes: Settings | None = None) -> Path:
    """`changes` adds or replaces keys, section by section."""
    line = world.scenario.line
    train = world.scenario.train
    gps = world.scenario.gps
    sections: Settings = {
        "daemon": {"socket": str(folder / "control.sock"), "state_dir": str(folder / "state")},
        "train": {"international_code": INTERNATIONAL_CODE, "train_number": TRAIN_NUMBER},
        "gpio": {"device": ports["gpio"]},
        "radio": {"port": ports["radio"], "uuie_form": world.scenario.radio.uuie_form},
    }
    if world.faults.has("radio_bare_hex"):
        sections["radio"]["uuie_quotes"] = False
    if world.faults.has("equipment_fitted"):
        sections["radio"]["passthrough"] = f"pty:{folder / 'modem'}"
    if gps.fitted:
        sections["gps"] = {"port": ports["gps"], "baud": gps.baud, "latency_ms": gps.latency_ms}
    if train.odometer != "none":
        sections["odometer"] = {
            "wheel_diameter_m": WHEEL_DIAMETER_M,
            "pulses_per_revolution": PULSES_PER_REVOLUTION,
            "quadrature": train.odometer == "quadrature",
        }
    if train.balise_reader != "none":
        table = line.table or _write_table(world, folder)
        sections["balise"] = {"port": ports["balise"], "format": train.balise_reader, "table": table}
        if any(group.carried for group in world.groups.values()):
            sections["balise"]["nid_xuser"] = NID_XUSER
    if line.tracks:
        sections |= {kind: {"file": path} for kind, path in line.files.items() if kind != "table"}
    elif any(area.zone for area in line.areas):
        sections |= _write_maps(world, folder)
    for name, (input_line, short_code, priority) in BUTTONS.items():
        sections[f"buttons.{name}"] = {
            "line": line_name(world, input_line),
            "short_code": short_code,
            "priority": priority,
        }
    rises = -1 if world.faults.of("u3_counts_down", "modbus_counts_down") else 1
    for (button, cab), offset_m in zip(CABS.items(), train.cabs_m or (), strict=False):
        sections[f"buttons.{button}"]["cab"] = cab
        sections[f"cabs.{cab}"] = {"line": line_name(world, KEYS[cab]), "offset_m": offset_m * rises}
    sections["feedback"] = {name: line_name(world, line, output=True) for name, line in OUTPUTS.items()}
    if train.inputs == "modbus":
        _fit_module(world, sections)
    for section, keys in (changes or {}).items():
        sections[section] = sections.get(section, {}) | keys
    path = folder / "iwf.toml"
    path.write_text(as_toml(sections))
    return path


def line_name(world: World, line: int, output: bool = False) -> str:
    if world.scenario.train.inputs == "u3":
        return f"{'FEC'[line // 8]}IO{line % 8}"
    return f"coil:{line - FIRST_LINE}" if output else f"input:{map_of(world).lines}.{line - FIRST_LINE}"


def _write_maps(world: World, folder: Path) -> Settings:
    segments = [segment._replace(suffix=segment.suffix * area.zone) for area, segment in area_segments(world)]
    # Land goes to the nearest segment, so the line before the first area needs one that has no suffix.
    before = segments[0]._replace(controller="", suffix=0, from_m=0, to_m=segments[0].from_m)
    maps.write_zones(folder / maps.ZONES_FILE, {"line": world.line}, [before, *segments])
    maps.write_tracks(folder / maps.TRACKS_FILE, [maps.surveyed(world.line, world.line.points[0])])
    return with_maps(folder)


def with_maps(folder: Path) -> Settings:
    return {
        "zones": {"file": str(folder / maps.ZONES_FILE)},
        "tracks": {"file": str(folder / maps.TRACKS_FILE)},
    }


def _fit_module(world: World, sections: Settings) -> None:
    if world.faults.has("modbus_active_low"):
        sections["gpio"]["active"] = "low"
    if odometer := sections.get("odometer"):
        odometer["count_low"] = f"input:{map_of(world).low}"
        if not world.faults.has("modbus_16_bits"):
            odometer["count_high"] = f"input:{map_of(world).high}"


def as_toml(sections: Settings) -> str:
    return "\n".join(
        f"[{name}]\n"
        + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
        for name, keys in sections.items()
    )


def _write_table(world: World, folder: Path) -> str:
    tagged = world.scenario.train.balise_reader == "tag"
    rows = ["tag,suffix,valid_m" if tagged else "nid_c,nid_bg,direction,suffix,valid_m,cell"]
    for nid_bg, group in world.groups.items():
        if tagged and group.suffix is not None:
            rows.append(f"{world.markings[nid_bg].tag},{group.suffix},{group.valid_m:.0f}")
        elif not tagged and not group.carried:
            sides = zip(
                ("nominal", "reverse"),
                suffixes(group),
                (group.cells, group.reverse_cells or group.cells),
                strict=True,
            )
            rows += [
                f"{NID_C},{nid_bg},{direction},{suffix},{group.valid_m:.0f},"
                + " ".join(map("{:X}".format, cells))
                for direction, suffix, cells in sides
                if suffix is not None
            ]
    (folder / "balises.csv").write_text("\n".join(rows) + "\n")
    return str(folder / "balises.csv")
