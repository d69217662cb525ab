"""Turns one TOML table into its section, forgiving what is plain and naming the cure for the rest."""

import difflib
import re
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_origin

import msgspec

from iwf.text.numbers import ungrouped

Complain = Callable[[str, str], None]  # the dotted key, and what is wrong with it
_Section = TypeVar("_Section", bound=msgspec.Struct)


def plain_key(key: str) -> str:
    return re.sub(r"[ -]", "_", key.strip().lower())


def suggest(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word[:80], known, 1)
    return f"did you mean {close[0]}?" if close else f"remove it, or use one of {', '.join(known)}"


def belongs_under(headings: list[str]) -> str:
    named = " or ".join(f"[{heading}]" for heading in headings)
    return f"it belongs under {named}, so add that heading above it, or take away its #"


def read_section(
    kind: type[_Section], name: str, table: object, complain: Complain, headings_of: dict[str, list[str]]
) -> _Section | None:
    """`headings_of` has, for every known key, the sections that take it."""
    if not isinstance(table, dict):
        complain(name, f"is not a section; write [{name}] with its keys below it")
        return None
    fields = {field.name: field for field in msgspec.structs.fields(kind)}
    values = {}
    given = set()
    sound = True
    for written, value in table.items():
        key = plain_key(written)
        problem = ""
        if key not in fields and key in headings_of:
            problem = f"is not a key of [{name}]; {belongs_under(headings_of[key])}"
        elif key not in fields:
            problem = f"is not a known key; {suggest(key, list(fields))}"
        elif key in given:
            problem = "is given twice; remove one"
        elif key == "international_code" and type(value) is int and value < 100:
            problem = f'is the number {value}, which has lost its leading zero; write "{value:03d}" in quotes'
        elif not (value == "" and fields[key].default == ""):
            try:
                values[key] = _convert(key, value, fields[key].type)
            except msgspec.ValidationError:
                problem = f"is {value!r}; give {_wanted(fields[key].type)}"
        given.add(key)
        if problem:
            complain(f"{name}.{written}", problem)
            sound = False
    for key, field in fields.items():
        if field.required and key not in given:
            complain(f"{name}.{key}", f"is missing; add it, as {_wanted(field.type)}")
            sound = False
    return kind(**values) if sound else None


def _convert(key: str, value: object, kind: Any) -> object:
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(_convert(key, item, get_args(kind)[0]) for item in value)
    readings = [value]
    if isinstance(value, str):
        text = value.strip()
        readings = [text, text.lower(), text.upper(), text.lstrip("0") or text[:1]]
        readings.append(ungrouped(text))
        if re.fullmatch(r"-?(0,\d+|\d+,\d{1,2})", text):
            readings.append(text.replace(",", "."))
    elif type(value) is int or (type(value) is float and value.is_integer()):
        readings.append(str(int(value)).zfill(2 if key == "function_code" else 1))
    for reading in readings[:-1]:
        try:
            return msgspec.convert(reading, kind, strict=False)
        except msgspec.ValidationError:
            continue
    return msgspec.convert(readings[-1], kind, strict=False)


def _wanted(kind: Any) -> str:
    schema = msgspec.json.schema(kind)
    schema = schema.get("anyOf", [schema])[0]
    if "items" in schema:
        return f"a list of {schema['items']['description']}"
    if "enum" in schema:
        return " or ".join(f'"{choice}"' for choice in schema["enum"])
    if "minimum" in schema:
        number = "a whole number" if schema["type"] == "integer" else "a number"
        return f"{number} from {schema['minimum']} to {schema['maximum']}"
    return str(
        schema.get("description", "true or false" if schema["type"] == "boolean" else "text in quotes")
    )
