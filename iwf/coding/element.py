"""The user-user information element (§4.2.4): a header, then tag, length and content items."""

import re
from collections.abc import Iterator

import msgspec

from iwf.coding.errors import CodingError
from iwf.coding.location import LOCATION_OCTETS, Location, decode_location, encode_location
from iwf.coding.numbers import MAX_NUMBER_DIGITS, check_digits, decode_bcd, encode_bcd

_IEI = 0x7E
_USER_SPECIFIC = 0x00
NUMBER_TAG = 0x05
LOCATION_TAG = 0x06
MAX_OCTETS = 35  # §4.2a: 7E, the length, the discriminator and 32 more
_MAX_VALUE_OCTETS = MAX_OCTETS - 2


class Element(msgspec.Struct, frozen=True):
    """`skipped_tags` lists what the decoder did not know; the encoder ignores it."""

    functional_number: str = ""
    location: Location | None = None
    skipped_tags: tuple[int, ...] = ()


def encode_element(element: Element) -> bytes:
    """The whole element, from 7E."""
    number = encode_bcd(check_digits("functional_number", element.functional_number, 0, MAX_NUMBER_DIGITS))
    value = bytes([_USER_SPECIFIC, NUMBER_TAG, len(number)]) + number
    if element.location is not None:
        value += bytes([LOCATION_TAG, LOCATION_OCTETS]) + encode_location(element.location)
    return bytes([_IEI, len(value)]) + value


def decode_element(data: bytes) -> Element:
    """Read an element, with or without 7E and the length."""
    number = ""
    location = None
    tags: list[int] = []
    for at, tag, content in _items(data):
        if tag in (NUMBER_TAG, LOCATION_TAG) and tag in tags:
            raise CodingError(f"tag {tag:02X} appears twice", at + 1)
        if tag == NUMBER_TAG:
            number = decode_bcd(content, at + 3)
            if len(number) > MAX_NUMBER_DIGITS:
                raise CodingError(f"the functional number has over {MAX_NUMBER_DIGITS} digits", at + 2)
        elif tag == LOCATION_TAG:
            if len(content) != LOCATION_OCTETS:
                raise CodingError(f"location data has {len(content)} octets, not {LOCATION_OCTETS}", at + 2)
            location = decode_location(content, at + 3)
        tags.append(tag)
    return Element(number, location, tuple(tag for tag in tags if tag not in (NUMBER_TAG, LOCATION_TAG)))


def parse_hex(text: str) -> bytes:
    """Hex as people paste it: either case, with spaces, colons, commas, dashes, quotes or 0x."""
    digits = re.sub(r"\b0[xX]|[\s:,\-\"']", "", text)
    if stray := re.search(r"[^0-9A-Fa-f]", digits):
        raise CodingError(f"{stray[0]!r} is not a hex digit", stray.start() // 2 + 1)
    if len(digits) % 2:
        raise CodingError("half an octet: the count of hex digits is odd", len(digits) // 2 + 1)
    return bytes.fromhex(digits)


def items_of(data: bytes) -> list[tuple[int, bytes]]:
    """Each tag and its content."""
    return [(tag, content) for _, tag, content in _items(data)]


def _items(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    if isinstance(data, str):
        raise TypeError("an element is bytes, and this is text; parse_hex turns hex into bytes")
    at = _skip_header(data)
    while at < len(data):
        tag = data[at]
        if at + 1 == len(data):
            raise CodingError(f"tag {tag:02X} has no length", at + 1)
        length = data[at + 1]
        content = data[at + 2 : at + 2 + length]
        if len(content) < length:
            raise CodingError(f"tag {tag:02X} announces {length} octets, but {len(content)} follow", at + 2)
        yield at, tag, content
        at += 2 + length


def _skip_header(data: bytes) -> int:
    at = 0
    if data[:1] == bytes([_IEI]):
        if len(data) < 2:
            raise CodingError("the length is missing after 7E", 2)
        if data[1] != len(data) - 2:
            raise CodingError(f"the length says {data[1]} octets, but {len(data) - 2} follow", 2)
        at = 2
    if len(data) == at:
        raise CodingError("the element is empty", at + 1)
    if data[at] != _USER_SPECIFIC:
        raise CodingError(f"the protocol discriminator is {data[at]:02X}, not 00", at + 1)
    if len(data) - at > _MAX_VALUE_OCTETS:
        raise CodingError("the element is longer than the 35 octets of a SETUP", at + _MAX_VALUE_OCTETS + 1)
    return at + 1
