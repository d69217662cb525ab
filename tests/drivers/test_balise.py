import json

import pytest

from drivers.balise.decoder import BaliseDecoder
from drivers.balise.groups import Passage, Unreadable
from drivers.balise.telegram import TelegramError, decode_telegram
from hw_sim.devices.balise import hdlc, telegram
from hw_sim.world.scenario import BaliseGroup
from hw_sim.world.world import Marking


def balise(position, nid_bg=5, count=3):
    return hdlc(telegram(Marking(44, nid_bg), position, BaliseGroup(0, count=count)))


def bits(*fields):
    text = "".join(f"{value:0{width}b}" for value, width in fields)
    return int(text.ljust(210, "1") + "000000", 2).to_bytes(27)


def header(version=32, position=0, counter=1):
    return (
        (1, 1),
        (version, 7),
        (0, 1),
        (position, 3),
        (1, 3),
        (0, 2),
        (counter, 8),
        (44, 10),
        (5, 14),
        (1, 1),
    )


def test_the_decoder_agrees_with_a_real_readers_own_decode(shared):
    """The telegrams are from a reader's logs in github.com/lierfengmei/program."""
    for sample in json.loads((shared / "devices/balise-telegrams.json").read_text()):
        decoded = decode_telegram(bytes.fromhex(sample["hex"]))
        assert {name: getattr(decoded, name.lower()) for name in sample["source_header"]} == sample[
            "source_header"
        ]
        pairs = zip(decoded.packets, sample["source_packets"], strict=True)
        assert [{name: getattr(ours, name.lower()) for name in theirs} for ours, theirs in pairs] == sample[
            "source_packets"
        ]


def test_the_benchs_fcs_is_that_of_rfc_1662():
    assert hdlc(b"123456789") == b"\x7e123456789\x6e\x90\x7e"  # the check value of CRC-16/X-25 is 906E


@pytest.mark.parametrize(
    ("framing", "data", "group"),
    [
        ("hdlc", balise(1, nid_bg=0x7E << 7), (44, 0x7E << 7)),
        ("hex", telegram(Marking(44, 5), 0, BaliseGroup(0)).hex(" ").encode() + b"\r\n", (44, 5)),
        ("tag", b"\x02E0040100\r\n\x03", "E0040100"),
    ],
)
def test_each_framing_gives_its_group(framing, data, group):
    assert [passage.group for passage in BaliseDecoder(framing).feed(data, 0)] == [group]


@pytest.mark.parametrize(
    ("positions", "direction"),
    [
        ("012", "nominal"),
        ("210", "reverse"),
        ("02", "nominal"),
        ("21", "reverse"),
        ("1", None),
        ("001122", "nominal"),
        ("010", "reverse"),
        ("01221", "reverse"),
    ],
)
def test_the_direction_comes_from_the_order_of_the_balises(positions, direction):
    assert (
        BaliseDecoder("hdlc").feed(b"".join(balise(int(position)) for position in positions), 0)[-1].direction
        == direction
    )


def test_balises_of_two_groups_give_no_direction():
    assert [
        passage.direction for passage in BaliseDecoder("hdlc").feed(balise(0) + balise(1, nid_bg=6), 0)
    ] == [None, None]


def test_standing_over_a_balise_is_one_passage():
    decoder = BaliseDecoder("hdlc")
    assert sum(len(decoder.feed(balise(0), second)) for second in range(600)) == 1
    assert decoder.feed(balise(1), 610)[0].direction == "nominal"


@pytest.mark.parametrize(
    ("counters", "sound"), [((1, 1), True), ((1, 255), True), ((1, 2), False), ((254, 254), False)]
)
def test_message_counters_must_agree(counters, sound):
    data = b"".join(hdlc(bits(*header(32, position, counter))) for position, counter in enumerate(counters))
    assert BaliseDecoder("hdlc").feed(data, 0)[-1].sound is sound


DEFAULT_INFORMATION = ((254, 8), (2, 2), (23, 13))


@pytest.mark.parametrize("order", [1, -1], ids=["nominal", "reverse"])
@pytest.mark.parametrize(
    ("first", "second", "sound"),
    [
        ((1, DEFAULT_INFORMATION), (1, ()), True),
        ((1, ()), (254, DEFAULT_INFORMATION), True),
        ((1, ()), (2, ()), True),
        ((1, DEFAULT_INFORMATION), (1, DEFAULT_INFORMATION), False),
    ],
)
def test_of_a_duplicated_pair_the_sound_one_counts_or_else_the_last(order, first, second, sound):
    frames = []
    for position, (counter, packets) in enumerate((first, second)):
        fields = header(32, position, counter)
        frames.append(hdlc(bits(*fields[:5], (position + 1, 2), *fields[6:], *packets)))
    assert BaliseDecoder("hdlc").feed(b"".join(frames[::order]), 0)[-1].sound is sound


@pytest.mark.parametrize("junk", [balise(0).replace(b"\xff", b"\xfe", 1), b"\x55" * 100_000])
def test_a_bad_fcs_or_an_endless_frame_is_counted_and_costs_only_itself(junk):
    decoder = BaliseDecoder("hdlc")
    assert list(map(type, decoder.feed(junk + balise(1), 0))) == [Unreadable, Passage]
    assert decoder.bad_frames == 1


def test_packet_44_is_found_behind_a_cover_marker_and_a_national_system():
    data = bits(*header(), (0, 8), (9, 6), (44, 8), (2, 2), (48, 13), (102, 9), (200, 8), (7, 8))
    [packet] = decode_telegram(data).packets
    assert (packet.nid_xuser, packet.data) == (102, "00000111")


@pytest.mark.parametrize(
    "data",
    [
        bytes(27),
        bytes(26),
        bits(*header(version=20)),
        bits(*header(16), (0, 160)),
        bits(*header(), (44, 8), (0, 2), (999, 13)),
    ],
)
def test_an_impossible_telegram_is_refused(data):
    with pytest.raises(TelegramError):
        decode_telegram(data)


@pytest.mark.parametrize(
    "faulty",
    [bits(*header(), (254, 8), (2, 2), (23, 13)), bits(*header()[:5], (3, 2), *header()[6:])],
    ids=["packet 254", "spare M_DUP"],
)
def test_a_faulty_telegram_makes_its_whole_group_unsound(faulty):
    decoder = BaliseDecoder("hdlc")
    passages = decoder.feed(hdlc(faulty) + hdlc(bits(*header(position=1))), 0)
    assert [passage.sound for passage in passages] == [False, False] and decoder.faulty_telegrams == 1


@pytest.mark.parametrize(
    "frame",
    [b"\x02%s\x03", b"\x02%s\r\n\x03", b"\x02%s\x03\r\n", b"\x02%s\x03G", b"\x02%s\x03\xf1\r\n", b"%s\x03"],
    ids=repr,
)
@pytest.mark.parametrize("piece", [1, 99])
def test_a_tag_is_read_between_stx_and_etx_with_or_without_a_line_ending_or_a_checksum(frame, piece):
    decoder, data = BaliseDecoder("tag"), frame % b"0A1B2C" + frame % b"0A1B2D"
    read = [each for at in range(0, len(data), piece) for each in decoder.feed(data[at : at + piece], 0)]
    assert read + decoder.idle(5) == [Passage(0, "0A1B2C"), Passage(0, "0A1B2D")]
    assert decoder.bad_frames == 0


def test_hex_is_read_between_stx_and_etx():
    [passage] = BaliseDecoder("hex").feed(b"\x02%s\x03" % bits(*header()).hex().encode(), 0)
    assert passage.group == (44, 5)


@pytest.mark.parametrize("framing", ["tag", "hex", "hdlc"])
@pytest.mark.parametrize(("reads", "apart_s"), [(3, 10), (30, 0.7), (200, 0.1)])
def test_a_reader_whose_frames_never_end_is_noisy_and_its_balises_count_as_unread(framing, reads, apart_s):
    decoder, read = BaliseDecoder(framing), []
    for count in range(reads):
        read += decoder.feed(b"0A1B2C3D4E", count * apart_s) + decoder.idle((count + 0.9) * apart_s)
    assert decoder.noisy
    assert {type(each) for each in read} == {Unreadable}


def test_a_reader_that_loses_two_frames_in_three_is_noisy():
    decoder = BaliseDecoder("tag")
    decoder.feed(b"\xff\xfe\r\n\xfd\xfc\r\n0A1B\r\n" * 4, 0)
    assert decoder.noisy


@pytest.mark.parametrize("bad_frames", [3, 8, 500])
def test_a_reader_is_well_again_at_its_first_good_frame_after_one_spell_of_noise(bad_frames):
    decoder = BaliseDecoder("tag")
    decoder.feed(b"\xff\xfe\r\n" * bad_frames, 0)
    assert decoder.noisy
    decoder.feed(b"0A1B\r\n", 60)
    assert not decoder.noisy


def test_a_reader_with_only_a_good_frame_between_its_spells_of_noise_stays_noisy():
    decoder = BaliseDecoder("tag")
    decoder.feed((b"\xff\xfe\r\n" * 20 + b"0A1B\r\n") * 2, 0)
    assert decoder.noisy


@pytest.mark.parametrize("version", [0, 1, 15])
def test_telegrams_of_system_version_0_are_ignored(version):
    decoder = BaliseDecoder("hdlc")
    assert decoder.feed(hdlc(bits(*header(version))) * 5, 0) == []
    assert (decoder.noisy, decoder.bad_frames, decoder.ignored_telegrams) == (False, 0, 5)
