"""An element taken apart by Tables 4-2 to 4-5, with no code of the daemon's. It refuses no value."""

from typing import NamedTuple

# Each field of tag 06, and its width in bits.
LOCATION_BITS = {
    "latitude degrees": 7,
    "latitude minutes": 6,
    "latitude hundredths": 13,
    "north": 1,
    "longitude degrees": 8,
    "longitude minutes": 6,
    "longitude hundredths": 13,
    "west": 1,
    "height": 13,
    "speed": 6,
    "heading": 6,
    "elapsed time": 11,
    "distance": 14,
    "scale": 2,
    "spare": 5,
}
NUMBER_TAG = 5
LOCATION_TAG = 6
HEADER_OCTETS = 3

Fields = dict[str, int]


class Part(NamedTuple):
    """`length` is what the element claims. The content is shorter if the element ends before that."""

    tag: int
    length: int
    content: bytes


def parts_of(element: bytes) -> list[Part]:
    parts = []
    rest = element[HEADER_OCTETS:]
    while rest:
        length = int.from_bytes(rest[1:2])
        parts.append(Part(rest[0], length, rest[2 : 2 + length]))
        rest = rest[2 + length :]
    return parts


def content_of(element: bytes, tag: int) -> bytes:
    return next((part.content for part in parts_of(element) if part.tag == tag), b"")


def digits_of(element: bytes) -> str:
    return "".join(f"{octet:02x}"[::-1] for octet in content_of(element, NUMBER_TAG)).removesuffix("f")


def fields_of(element: bytes) -> Fields:
    """Nothing, unless it has a tag 06 of the right length."""
    content = content_of(element, LOCATION_TAG)
    left = 8 * len(content)
    if left != sum(LOCATION_BITS.values()):
        return {}
    fields = {}
    for name, bits in LOCATION_BITS.items():
        left -= bits
        fields[name] = int.from_bytes(content) >> left & (1 << bits) - 1
    return fields


def reading(digits: str, fields: Fields) -> str:
    """In the standard's units."""
    number = f"number {digits or 'none'}"
    if not fields:
        return f"{number}; no location"

    def angle(name: str, side: str) -> str:
        seconds = fields[f"{name} hundredths"] / 100
        return f"{fields[f'{name} degrees']}°{fields[f'{name} minutes']:02d}'{seconds:05.2f}\"{side}"

    place = f"{angle('latitude', 'SN'[fields['north']])} {angle('longitude', 'EW'[fields['west']])}"
    motion = f"{fields['height'] - 100} m, {fields['speed'] * 10} km/h, {fields['heading'] * 10}°"
    distance = f"distance {fields['distance']} at scale {fields['scale']}"
    age = f"{fields['elapsed time']} s old"
    return f"{number}; {place}, {motion}, {age}, {distance}, spare {fields['spare']:05b}"


def hex_text(octets: bytes) -> str:
    return octets.hex(" ").upper() or "nothing"
