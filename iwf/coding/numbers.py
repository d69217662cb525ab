"""EIRENE numbers: the short code (§4.1) and the functional number (§4.2.1)."""

from iwf.coding.errors import CodingError

MAX_SUFFIX = 30  # §4.1e
MAX_NUMBER_DIGITS = 15


def check_digits(name: str, text: str, least: int, most: int) -> str:
    if not (least <= len(text) <= most and text.isascii() and (text.isdigit() or not text)):
        count = str(most) if least == most else f"{least} to {most}"
        raise CodingError(f"{name} is {text!r}; give {count} digits and nothing else")
    return text


def check_suffix(suffix: int) -> int:
    if not 0 <= suffix <= MAX_SUFFIX:
        raise CodingError(f"suffix is {suffix}; give 00 to {MAX_SUFFIX}")
    return suffix


def with_suffix(short_code: str, suffix: int) -> str:
    """The number to dial: a code that ends in 00 takes the suffix, any other is unchanged."""
    check_digits("short_code", short_code, 4, 4)
    check_suffix(suffix)
    return f"{short_code[:2]}{suffix:02d}" if short_code.endswith("00") else short_code


def functional_number(
    international_code: str = "",
    train_number: str = "",
    engine_number: str = "",
    coach_number: str = "",
    function_code: str = "01",
) -> str:
    """The digits of tag 05: the train's number, else the engine's, else the coach's, else none."""
    if train_number:
        user = "2" + check_digits("train_number", train_number, 1, 8).lstrip("0").zfill(5)  # SRS §9.5.4
    elif engine_number:
        user = "3" + check_digits("engine_number", engine_number, 1, 8)
    elif coach_number:
        user = "4" + check_digits("coach_number", coach_number, 1, 9)
    else:
        return ""
    country = check_digits("international_code", international_code, 3, 3)
    return country + user + check_digits("function_code", function_code, 2, 2)


def encode_bcd(digits: str) -> bytes:
    """Two digits an octet, the first in the low nibble; F fills an odd count."""
    return bytes.fromhex((digits + "F" * (len(digits) % 2))[::-1])[::-1]


def decode_bcd(data: bytes, first_octet: int) -> str:
    digits = data[::-1].hex()[::-1].removesuffix("f")
    for index, digit in enumerate(digits):
        if not digit.isdigit():
            cause = f"the functional number holds {digit.upper()}, which is no digit"
            raise CodingError(cause, first_octet + index // 2)
    return digits
