"""A balise reader: what it sends as the train passes over, or stands on, each balise."""

from hw_sim.world.scenario import BaliseGroup
from hw_sim.world.world import NID_XUSER, Marking, World

SPACING_M = 3.0
_FIELD_M = 0.5  # how near the antenna must stand to keep reading
_REPEAT_S = 0.5


def suffixes(group: BaliseGroup) -> tuple[int | None, int | None]:
    """Nominal and reverse."""
    return group.suffix, group.suffix if group.reverse_suffix == "same" else group.reverse_suffix


def chainages_m(world: World, group: BaliseGroup) -> list[float]:
    """Of those of the group's balises that this train's reader can read. A transponder stands alone."""
    count = {"none": 0, "tag": 1}.get(world.scenario.train.balise_reader, group.count)
    return [group.at_m + (position - (count - 1) / 2) * SPACING_M for position in range(count)]


def telegram(marking: Marking, position: int, group: BaliseGroup) -> bytes:
    """Version 2.0 user data: short at even positions and long at odd ones."""
    fields = [
        (1, 1),
        (32, 7),
        (0, 1),
        (position, 3),
        (group.count - 1, 3),
        (0, 2),
        (17, 8),
        (marking.nid_c, 10),
        (marking.nid_bg, 14),
        (1, 1),
    ]
    for q_dir, suffix in zip((1, 0), suffixes(group), strict=True):
        if group.carried and suffix is not None:
            fields += [
                (44, 8),
                (q_dir, 2),
                (48, 13),
                (NID_XUSER, 9),
                (suffix, 8),
                (min(int(group.valid_m / 100), 255), 8),
            ]
    user_bits, octets = (830, 104) if position % 2 else (210, 27)
    bits = (
        "".join(f"{value:0{width}b}" for value, width in fields).ljust(user_bits, "1").ljust(octets * 8, "0")
    )
    return int(bits, 2).to_bytes(octets)


def hdlc(data: bytes) -> bytes:
    fcs = 0xFFFF
    for octet in data:
        fcs ^= octet
        for _ in range(8):
            fcs = fcs >> 1 ^ (0x8408 if fcs & 1 else 0)
    framed = data + (fcs ^ 0xFFFF).to_bytes(2, "little")
    escaped = (
        bytes([0x7D, octet ^ 0x20]) if octet in (0x7D, 0x7E) or octet < 0x20 else bytes([octet])
        for octet in framed
    )
    return b"\x7e" + b"".join(escaped) + b"\x7e"


def transmissions(world: World) -> list[tuple[float, bytes]]:
    """All that the reader sends in the journey, in order of time."""
    framing = world.scenario.train.balise_reader
    faults = world.faults
    motion = world.motion
    sent = []
    for key, group in world.groups.items():
        marking = world.markings[key]
        for position, chainage_m in enumerate(sorted(chainages_m(world, group), reverse=marking.faces_back)):
            data = telegram(marking, position, group)
            frame = {
                "hdlc": hdlc(data),
                "hex": data.hex().upper().encode() + b"\r\n",
                "tag": marking.tag.encode() + b"\r\n",
            }[framing]
            for time_s in motion.crossings(chainage_m, world.duration_s):
                is_missed = position == 0 and faults.active("balise_missed", time_s)
                if is_missed or faults.active("balise_unread", time_s):
                    continue
                damaged = (
                    frame[:3] + b"\x81" + frame[4:] if faults.active("balise_bad_fcs", time_s) else frame
                )
                sent.append((time_s, damaged * (3 if faults.active("balise_duplicates", time_s) else 1)))
                while (time_s := time_s + _REPEAT_S) < world.duration_s and abs(
                    motion.at(time_s).chainage_m - chainage_m
                ) < _FIELD_M:
                    sent.append((time_s, frame))
    for fault in faults.of("balise_endless_frame"):
        seconds = min(fault.for_s, world.duration_s)
        sent += [(fault.at_s + tenth / 10, b"\x55" * 96) for tenth in range(int(seconds * 10))]
    return sorted(sent)


def last_sent_s(world: World, before_s: float) -> float:
    return max((time_s for time_s, _ in transmissions(world) if time_s < before_s), default=0.0)


def is_spoilt(world: World, from_s: float, to_s: float) -> bool:
    """Whether frames of that time are damaged. Bytes with no delimiter also spoil the line that follows."""
    swamped = world.faults.during(last_sent_s(world, from_s), to_s, "balise_endless_frame")
    return bool(swamped or world.faults.during(from_s, to_s, "balise_bad_fcs"))
