"""Numbers as people type them."""

import re

_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019\xa0\u2009\u202f](?=\d{3}\b)")
# Such as 1.234.567 or 1.234,5
_MARKED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(?:(?:\1\d{3})+|(?:\1\d{3})*(?!\1)[.,]\d+)")


def ungrouped(number: str) -> str:
    """With a plain minus, and without those marks between thousands that cannot be a decimal mark."""
    number = _SPACED_THOUSANDS.sub("", number.replace("\u2212", "-"))
    if marked := _MARKED_THOUSANDS.fullmatch(number):
        return number.replace(marked[1], "")
    return number
