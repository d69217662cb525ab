"""A place along a line, as railways write it."""

import re

from iwf.text.numbers import ungrouped

_UNIT = re.compile(r"^(?:km|pk|bk)\.? *| *km$", re.I)
_PLAIN = re.compile(r"[-+]?(\d{1,9}\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
# 25+500 is kilometre 25 and 500 m. In Germany the first part has a decimal, as in 25,4+30.
_AND_METRES = re.compile(r"(-?)(\d{1,6}) *\+ *(\d{3,4}(?:\.\d+)?)|(-?)(\d{1,6}\.\d) *\+ *(\d{1,4})", re.ASCII)


def kilometres(name: str, text: str) -> float:
    bare = ungrouped(_UNIT.sub("", text.strip())).replace(",", ".")
    if _PLAIN.fullmatch(bare):
        return float(bare)
    if found := _AND_METRES.fullmatch(bare):
        sign, whole_km, metres = (part for part in found.groups() if part is not None)
        return float(f"{sign}1") * (float(whole_km) + float(metres) / 1000)
    raise ValueError(f"{name} is {text[:40]!r}; give a kilometre such as 25.5, 25,5 or 25+500")


def km_text(km: float) -> str:
    return f"{km:.3f}".rstrip("0").rstrip(".")
