"""The network's own reading of a SETUP, written from the standard and sharing nothing with the train's."""

from typing import NamedTuple

from hw_sim.world.line import Point


class CorruptError(ValueError):
    pass


class Report(NamedTuple):
    """The location data of tag 06."""

    point: Point
    speed_kmh: int
    heading_deg: int
    elapsed_s: int
    distance_m: float | None


class Request(NamedTuple):
    """What a SETUP asks for. `corrupt` says why its element could not be read."""

    number: str
    functional_number: str = ""
    report: Report | None = None
    corrupt: str = ""

    @property
    def kind(self) -> str:
        return self.number[:2]

    @property
    def suffix(self) -> int:
        return int(self.number[2:]) if len(self.number) == 4 and self.number.isdigit() else 0


def read_setup(message: bytes) -> Request:
    """Never raises: whatever a train sends must not disturb the network (§2.2b)."""
    number = ""
    at = 2
    while at < len(message):
        iei = message[at]
        content = message[at + 2 : at + 2 + int.from_bytes(message[at + 1 : at + 2])]
        if iei == 0x5E and not number:  # of a repeated element, only the first counts (24.008 §8.6.3)
            number = _digits(content[1:])
        elif iei == 0x7E:
            try:
                return Request(number, *read_element(message[at:]))
            except CorruptError as error:
                return Request(number, corrupt=str(error))
        at += 2 + len(content)
    return Request(number)


def read_element(element: bytes) -> tuple[str, Report | None]:
    if len(element) < 3 or element[1] != len(element) - 2 or element[2] != 0 or len(element) > 35:
        raise CorruptError("its header or length is wrong")
    number = ""
    report = None
    rest = element[3:]
    while rest:
        if len(rest) < 2 or len(rest) < 2 + rest[1]:
            raise CorruptError(f"tag {rest[0]:02X} is cut short")
        tag = rest[0]
        content = rest[2 : 2 + rest[1]]
        rest = rest[2 + rest[1] :]
        if tag == 5:
            number = _digits(content)
        elif tag == 6:
            report = _report(content)
    return number, report


def _digits(octets: bytes) -> str:
    return "".join(f"{octet & 15:x}{octet >> 4:x}" for octet in octets).rstrip("f")


def _report(content: bytes) -> Report:
    if len(content) != 14:
        raise CorruptError("tag 06 is not 14 octets")
    bits = iter(f"{int.from_bytes(content):0112b}")

    def take(width: int, most: int) -> int:
        if (value := int("".join(next(bits) for _ in range(width)), 2)) > most:
            raise CorruptError("a field of tag 06 is out of range")
        return value

    latitude = (take(7, 90) + take(6, 59) / 60 + take(13, 5999) / 360_000) * (1 if take(1, 1) else -1)
    longitude = (take(8, 180) + take(6, 59) / 60 + take(13, 5999) / 360_000) * (-1 if take(1, 1) else 1)
    point = Point(latitude, longitude, take(13, 4600) - 100)
    speed = take(6, 50)
    heading = take(6, 35)
    elapsed = take(11, 2047)
    steps = take(14, 10_000)
    scale = take(2, 3)
    return Report(point, speed * 10, heading * 10, elapsed, None if scale == 3 else steps * 10**scale / 10)
