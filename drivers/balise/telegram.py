"""Eurobalise user data (SUBSET-026 chapters 7 and 8): the header, and the frames of the packets."""

import msgspec

_USER_BITS = {27: 210, 104: 830}  # by octets
_HEADER = (
    ("q_updown", 1),
    ("m_version", 7),
    ("q_media", 1),
    ("n_pig", 3),
    ("n_total", 3),
    ("m_dup", 2),
    ("m_mcount", 8),
    ("nid_c", 10),
    ("nid_bg", 14),
    ("q_link", 1),
)
_FRAME_BITS = 23
_COVER_MARKER = 0
_OUTSIDE_DATA = 44
_DEFAULT_INFORMATION = 254
_END = 255
_SPARE = 3
_NATIONAL_SYSTEM = 102  # from version 2, an 8-bit NID_NTC follows this NID_XUSER


class TelegramError(ValueError):
    pass


class ObsoleteVersionError(TelegramError):
    """It is sound, but of system version 0.x, which a train ignores (SUBSET-026 §3.17.3.5)."""


class Packet(msgspec.Struct, frozen=True):
    """Only packet 44 has `nid_xuser`, and `data`: its free bits as a string of 0 and 1."""

    nid_packet: int
    q_dir: int
    l_packet: int
    nid_xuser: int | None = None
    data: str = ""


class Telegram(msgspec.Struct, frozen=True):
    q_updown: int
    m_version: int
    q_media: int
    n_pig: int
    n_total: int
    m_dup: int
    m_mcount: int
    nid_c: int
    nid_bg: int
    q_link: int
    packets: tuple[Packet, ...]

    @property
    def faulty(self) -> bool:
        """It tells of a trackside fault (§7.4.2.38), or has a spare value, which makes it inconsistent."""
        return self.m_dup == _SPARE or any(
            packet.nid_packet == _DEFAULT_INFORMATION for packet in self.packets
        )


def decode_telegram(data: bytes) -> Telegram:
    if len(data) not in _USER_BITS:
        raise TelegramError(f"a telegram of {len(data)} octets, not 27 or 104")
    bits = f"{int.from_bytes(data):0{len(data) * 8}b}"[: _USER_BITS[len(data)]]
    header = {}
    at = 0
    for name, width in _HEADER:
        header[name] = int(bits[at : at + width], 2)
        at += width
    if header["q_updown"] != 1 or header["q_media"] != 0:
        raise TelegramError("not a telegram from a balise to the train")
    if header["m_version"] < 16:
        raise ObsoleteVersionError(f"M_VERSION {header['m_version']} is of system version 0")
    if 18 <= header["m_version"] < 32:
        raise TelegramError(f"M_VERSION {header['m_version']} is no ETCS version")
    if header["n_pig"] > header["n_total"]:
        raise TelegramError("N_PIG lies outside its group")
    return Telegram(**header, packets=_packets(bits[at:], header["m_version"] >= 32))


def _packets(bits: str, version_2: bool) -> tuple[Packet, ...]:
    if version_2 and int(bits[:8], 2) == _COVER_MARKER:
        bits = bits[14:]  # the one packet with no Q_DIR and no L_PACKET
    packets = []
    while len(bits) >= 8 and (number := int(bits[:8], 2)) != _END:
        length = int(bits[10:_FRAME_BITS] or "0", 2)
        if not (32 if number == _OUTSIDE_DATA else _FRAME_BITS) <= length <= len(bits):
            raise TelegramError(f"packet {number} has the impossible length {length}")
        user = None
        data = ""
        if number == _OUTSIDE_DATA:
            user = int(bits[_FRAME_BITS:32], 2)
            data = bits[40 if version_2 and user == _NATIONAL_SYSTEM else 32 : length]
        packets.append(Packet(number, int(bits[8:10], 2), length, user, data))
        bits = bits[length:]
    return tuple(packets)
