"""Numbers as spreadsheets write them."""

import re

from iwf.text.numbers import ungrouped

_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"\+?\d+(\.\d*)?([Ee][-+]?\d{1,2})?", re.ASCII)


def number(name: str, text: str, low: float, high: float) -> float:
    if not (text.isascii() and text.isdigit()):
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            whole = re.sub(r"\D", "", text)
            raise ValueError(f"{name} {text} may be thousands or decimals; write {whole}, or fewer decimals")
        text = ungrouped(text).replace(",", ".")
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{name} is {text[:40]!r}; give a number from {low:.0f} to {high:.0f}")
    if not low <= (value := float(text)) <= high:
        raise ValueError(f"{name} is {text[:40]}; give {low:.0f} to {high:.0f}")
    return value


def whole_number(name: str, text: str, high: int) -> int:
    # With an exponent, a spreadsheet may have rounded it, and a rounded id names another balise.
    if not (value := number(name, text, 0, high)).is_integer() or "e" in text.lower():
        raise ValueError(f"{name} is {text}; give a whole number from 0 to {high}")
    return int(value)
