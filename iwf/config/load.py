"""Reads and validates the configuration file. Nothing is opened but the file."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from drivers.radio.syntax.screening import gives_pin, why_unsafe_at_start_up, without_secrets
from iwf.config import schema
from iwf.config.ports import check_ports
from iwf.config.sections import Complain, belongs_under, plain_key, read_section, suggest
from iwf.config.wiring import check_wiring
from iwf.text.problems import MAX_PROBLEMS, FileError
from iwf.text.sources import Source, read_source

_LIMIT_MIB = 1
# tomllib's time and memory grow with the square of a key's depth. Real keys are three deep.
_MAX_DEPTH = 16
_MAX_KEYS = 5000
_STRING_OR_COMMENT = re.compile(r"""#.*|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?""")
_MAX_SOCKET_PATH = 107
_SECTIONS: dict[str, type[Struct]] = {
    "daemon": schema.Daemon,
    "train": schema.Train,
    "gps": schema.Gps,
    "gpio": schema.Gpio,
    "odometer": schema.Odometer,
    "balise": schema.Balise,
    "zones": schema.Zones,
    "tracks": schema.Tracks,
    "radio": schema.Radio,
    "feedback": schema.Feedback,
}
_NAMED_SECTIONS: dict[str, type[Struct]] = {"buttons": schema.Button, "cabs": schema.Cab}
_HEADINGS = {**_SECTIONS, **{f"{name}.NAME": kind for name, kind in _NAMED_SECTIONS.items()}}
_HEADINGS_OF = {
    key: [heading for heading, kind in _HEADINGS.items() if key in kind.__struct_fields__]
    for each in _HEADINGS.values()
    for key in each.__struct_fields__
}
# Not TOML, but with one meaning: 0,92 and True. Quoted, they are read like any other text.
_NEAR_TOML = re.compile(r"^([^#=\n]++= *+)(\d++,\d++|TRUE|True|FALSE|False)(?=[ \t]*+(?:#|$))", re.M)


def load_config(path: Path) -> schema.Config:
    return parse_config(config_source(path))


def config_source(path: Path) -> Source:
    return read_source(path, _LIMIT_MIB)


def shareable(source: Source) -> Source:
    """The configuration with any PIN masked. This is what is hashed, or the hash would betray the PIN."""
    try:
        text = source.text()
    except FileError:
        return source
    masked = without_secrets(text)
    return source if masked == text else Source(source.path, masked.encode())


def parse_config(source: Source) -> schema.Config:
    path = source.path
    text = _NEAR_TOML.sub(r'\1"\2"', source.text())
    _check_depth(source, text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileError(path, _syntax_problem(text, str(error))) from None
    problems: list[tuple[int | None, str]] = []

    def complain(key: str, problem: str) -> None:
        problems.append((_line_of(text, key), without_secrets(f"{key} {problem}")))
        if len(problems) > MAX_PROBLEMS:
            raise FileError(path, *problems)

    sections = _read_sections(document, complain)
    if not problems:
        config = _completed(schema.Config(**sections), path.absolute().parent)
        for check in (_check_sections, _check_buttons, _check_start_up, check_wiring, check_ports):
            check(config, complain)
    if problems:
        raise FileError(path, *problems)
    return config


def _check_depth(source: Source, text: str) -> None:
    keys = open_brackets = 0
    for number, line in enumerate(_STRING_OR_COMMENT.sub("", text).split("\n"), 1):
        opened = line.count("[") + line.count("{")
        if line.count(".") > _MAX_DEPTH or open_brackets + opened > 4 * _MAX_DEPTH:
            raise source.error(
                f"is nested over the limit of {_MAX_DEPTH} deep; is it the right file?", number
            )
        open_brackets += opened - line.count("]") - line.count("}")
        if (keys := keys + opened + line.count("=") + line.count(",")) > _MAX_KEYS:
            raise source.error(f"is over the limit of {_MAX_KEYS:,} keys; is it the right file?", number)


def _read_sections(document: dict[str, Any], complain: Complain) -> dict[str, Any]:
    sections: dict[str, Any] = {}
    for written, table in document.items():
        name = plain_key(written)
        if name in _NAMED_SECTIONS and isinstance(table, dict):
            for label, keys in table.items():
                section = read_section(_NAMED_SECTIONS[name], f"{name}.{label}", keys, complain, _HEADINGS_OF)
                sections.setdefault(name, {})[label] = section
                if not label.isprintable():
                    complain(f"{name}.{label}", "has a control character in its name; rename it")
        elif name in sections:
            complain(written, "is given twice; merge the two sections")
        elif name in _SECTIONS:
            sections[name] = read_section(_SECTIONS[name], name, table, complain, _HEADINGS_OF)
        elif name in _HEADINGS_OF and not isinstance(table, dict):
            complain(written, f"stands above every heading; {belongs_under(_HEADINGS_OF[name])}")
        else:
            complain(written, f"is not a known section; {suggest(name, list(_HEADINGS))}")
    return sections


def _completed(config: schema.Config, folder: Path) -> schema.Config:
    """Relative paths start at the configuration's folder, wherever the command is run."""
    daemon = config.daemon
    balise = config.balise
    zones = config.zones
    tracks = config.tracks
    return replace(
        config,
        daemon=replace(daemon, socket=str(folder / daemon.socket), state_dir=str(folder / daemon.state_dir)),
        balise=replace(balise, table=str(folder / balise.table)) if balise and balise.table else balise,
        zones=zones and schema.Zones(str(folder / zones.file)),
        tracks=tracks and schema.Tracks(str(folder / tracks.file)),
    )


def _check_sections(config: schema.Config, complain: Complain) -> None:
    train = config.train
    if not train.international_code and (train.train_number or train.engine_number or train.coach_number):
        complain("train.international_code", 'is missing; a functional number needs it, such as "044"')
    if config.balise and not config.balise.table and config.balise.nid_xuser is None:
        complain("balise.table", "is missing; give a table, or nid_xuser for balises that carry their suffix")
    if config.balise and config.balise.format == "hdlc" and config.balise.framing.startswith("7"):
        complain("balise.framing", 'has 7 data bits, but the format "hdlc" needs 8')
    if len(os.fsencode(config.daemon.socket)) > _MAX_SOCKET_PATH:
        complain("daemon.socket", f"is longer than the {_MAX_SOCKET_PATH} bytes a socket allows; shorten it")


def _check_buttons(config: schema.Config, complain: Complain) -> None:
    for name, button in config.buttons.items():
        key = f"buttons.{name}.short_code"
        if button.action == "call" and not button.short_code:
            complain(
                key, 'is missing; add it, as 4 digits from 1000, such as "1200", or give action = "hangup"'
            )
        elif button.action == "hangup" and button.short_code:
            complain(key, 'is given, but action = "hangup" dials nothing; remove one of the two')


def _check_start_up(config: schema.Config, complain: Complain) -> None:
    if not (radio := config.radio):
        return
    for line in radio.init:
        if cause := why_unsafe_at_start_up(line, radio.baud, radio.framing):
            complain("radio.init", f"cannot take {line!r}: it {cause}")
    if sum(map(gives_pin, radio.init)) > 1:
        complain("radio.init", "has more than one PIN, and a wrong one counts against the SIM; give one")


def _syntax_problem(text: str, error: str) -> tuple[int | None, str]:
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if not place:
        return None, f"is not TOML: {error}; look for an open quote or bracket"
    number = int(place[1])
    line = without_secrets(text.split("\n")[number - 1]).strip()[:80]
    if error.startswith("Cannot declare"):
        heading = line.partition("#")[0].strip()
        return number, f"the heading {heading} stands twice; merge the two, or rename one"
    if error.startswith("Cannot overwrite"):
        cure = "remove one, or see whether a heading above it is still commented out"
        return number, f"{line.partition('=')[0].strip()} is given twice in its section; {cure}"
    cure = 'write key = value, with text and numbers that start with 0 in straight quotes, such as "044"'
    return number, f"{line} is not TOML ({error[: place.start()].lower()}); {cure}"


def _line_of(text: str, dotted: str) -> int | None:
    """The line of a key or, where the key is absent, of its section."""
    wanted = plain_key(dotted)
    section = ""
    found = None
    for number, line in enumerate(text.split("\n"), 1):
        if not line or line[0] == "#":
            continue
        if header := re.match(r"\s*+\[++([^\]]++)\]", line):
            section = name = plain_key(header[1].replace('"', ""))
        else:
            name = f"{section}.{plain_key(line.partition('=')[0])}".lstrip(".")
        if name == wanted:
            return number
        if name and found is None and (wanted.startswith(name + ".") or name.startswith(wanted + ".")):
            found = number
    return found
