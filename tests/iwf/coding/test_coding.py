import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw_sim.devices.setup import Setup, pcap
from hw_sim.ground.message import read_element
from iwf.coding import (
    CodingError,
    Element,
    Location,
    decode_element,
    encode_element,
    functional_number,
    parse_hex,
    with_suffix,
)
from tests import helpers
from tests.helpers import EXAMPLE

CORNER = 59 / 60 + 59.99 / 3600
STANDARD = Element("04621234501", Location(-89 - CORNER, 179 + CORNER, 1234, 210, 120, 2012, 95_000))


def as_the_network_reads(**fields):
    location = Location(**{"latitude_deg": 1, "longitude_deg": 2} | fields)
    return read_element(encode_element(Element("", location)))[1]


def test_the_standards_example_is_encoded_byte_for_byte():
    assert encode_element(STANDARD) == EXAMPLE


@pytest.mark.parametrize("data", [EXAMPLE, EXAMPLE[2:]])
def test_the_standards_example_is_decoded_with_or_without_its_header(data):
    element = decode_element(data)
    assert element.functional_number == "04621234501"
    assert element.location.latitude_deg == pytest.approx(-89 - CORNER, abs=1e-10)
    assert element.location.longitude_deg == pytest.approx(179 + CORNER, abs=1e-10)
    assert (element.location.height_m, element.location.speed_kmh, element.location.heading_deg) == (
        1234,
        210,
        120,
    )
    assert (element.location.elapsed_s, element.location.distance_m) == (2012, 95_000)


def test_wireshark_reads_generated_elements_to_the_values_that_went_in(tshark, tmp_path):
    dice, cases = random.Random(1), []

    def pick(highest):
        return dice.choice((0, 1, highest - 1, highest, *(dice.randint(0, highest) for _ in range(6))))

    for _ in range(1500):
        scale = dice.randint(0, 3)
        steps = 0 if scale == 3 else pick(10_000) if scale == 0 else 1001 + pick(8999)
        latitude, longitude = [pick(90), pick(59), pick(5999)], [pick(180), pick(59), pick(5999)]
        for angle, most in ((latitude, 90), (longitude, 180)):
            angle[1:] = (0, 0) if angle[0] == most else angle[1:]
        north, west = dice.randint(0, 1) or int(not any(latitude)), dice.randint(0, 1) and int(any(longitude))
        number = "".join(dice.choices("0123456789", k=dice.randint(1, 15)))
        cases.append(
            (
                number,
                *latitude,
                north,
                *longitude,
                west,
                pick(4600),
                pick(50),
                pick(35),
                pick(2047),
                steps,
                scale,
                31,
            )
        )
    setups = []
    for number, *v in cases:
        location = Location(
            (v[0] + v[1] / 60 + v[2] / 360_000) * (1 if v[3] else -1),
            (v[4] + v[5] / 60 + v[6] / 360_000) * (-1 if v[7] else 1),
            v[8] - 100,
            v[9] * 10,
            v[10] * 10,
            v[11],
            None if v[13] == 3 else v[12] * 10 ** v[13] / 10,
        )
        setups.append(Setup(0, "1200", 3, encode_element(Element(number, location))))
    (tmp_path / "all.pcap").write_bytes(pcap(setups, 0))
    names = (
        "pfn.digits elda.lat.deg elda.lat.min elda.lat.sec elda.lat.hem elda.long.deg elda.long.min "
        "elda_long.sec "
        "elda_long.hem elda.height elda.speed elda.heading elda.e_time elda.distance elda.scale elda.spare"
    )
    packets = tshark(tmp_path / "all.pcap", *(f"gsm-r-uus1.{name}" for name in names.split()))
    truths = {"True": "1", "False": "0"}
    read = [tuple(truths.get(text, text) for text in packet.values()) for packet in packets]
    shown = [
        (*case[:9], case[9] - 100, case[10] * 10, case[11] * 10, *case[12:]) for case in cases
    ]  # in units
    assert [(row[0], *(int(text, 0) for text in row[1:])) for row in read] == shown


def test_seconds_are_rounded_first_so_that_they_carry():
    point = as_the_network_reads(latitude_deg=10 + 59 / 60 + 59.996 / 3600).point
    assert point.latitude == 11


@pytest.mark.parametrize(
    ("field", "given_value", "sent"),
    [
        *(("speed_kmh", *pair) for pair in ((4.9, 0), (5, 10), (25, 30), (504, 500), (900, 500))),
        *(("heading_deg", *pair) for pair in ((354.9, 350), (355, 0), (360, 0), (45, 50), (-10, 350))),
        *(("elapsed_s", *pair) for pair in ((0.99, 0), (2046.9, 2046), (2047, 2047), (1e9, 2047))),
        *(
            ("distance_m", *pair)
            for pair in ((0, 0), (999.94, 999.9), (1000.4, 1000), (1234.6, 1235), (10_004, 10_000))
        ),
        *(("distance_m", *pair) for pair in ((100_000, 100_000), (100_000.1, None), (None, None))),
    ],
)
def test_values_go_to_the_nearest_step_and_saturate(field, given_value, sent):
    assert getattr(as_the_network_reads(**{field: given_value}), field) == sent


@pytest.mark.parametrize(
    ("height_m", "sent"), [(-400, -100), (-100, -100), (0.5, 1), (4500, 4500), (8848, 4500)]
)
def test_height_is_clamped(height_m, sent):
    assert as_the_network_reads(height_m=height_m).point.height_m == sent


def test_without_odometry_the_distance_is_0_and_the_scale_3():
    assert encode_element(Element("", Location(1, 2)))[-3:].hex()[1:] == "0007f"


@given(st.floats(-90, 90), st.floats(-180, 180), st.text("0123456789", max_size=15))
def test_any_position_arrives_within_half_a_step_and_35_octets(latitude, longitude, number):
    data = encode_element(Element(number, Location(latitude, longitude)))
    digits, report = read_element(data)
    assert digits == number and len(data) <= 35
    assert report.point[:2] == pytest.approx((latitude, longitude), abs=0.00501 / 3600)


@pytest.mark.parametrize(
    "fields", [{"latitude_deg": 91}, {"longitude_deg": float("nan")}, {"speed_kmh": -1}, {"distance_m": -1}]
)
def test_impossible_values_are_refused_by_name(fields):
    with pytest.raises(CodingError, match=next(iter(fields))):
        as_the_network_reads(**fields)


@pytest.mark.parametrize(
    ("numbers", "digits"),
    [
        ({"train_number": "00000731"}, "04420073101"),
        ({"train_number": "00123456"}, "044212345601"),
        ({"train_number": "731", "engine_number": "91012345"}, "04420073101"),
        ({"train_number": "12345678", "function_code": "02"}, "04421234567802"),
        ({"engine_number": "91012345", "coach_number": "1"}, "04439101234501"),
        ({"coach_number": "508012345"}, "044450801234501"),
        ({}, ""),
    ],
)
def test_the_functional_number_is_the_trains_else_the_engines_else_the_coachs(numbers, digits):
    assert functional_number("044", **numbers) == digits


@pytest.mark.parametrize("text", ["1A23", "12\r", '1";ATH', "\u0661\u0662", "123456789"])
def test_a_train_number_is_digits_only(text):
    with pytest.raises(CodingError, match="train_number"):
        functional_number("044", text)


def test_no_number_and_no_fix_is_the_empty_tag():
    assert encode_element(Element()).hex() == "7e03000500"


def test_only_a_code_that_ends_in_00_takes_the_suffix():
    assert [
        with_suffix("1200", 0),
        with_suffix("1200", 7),
        with_suffix("1400", 30),
        with_suffix("1612", 7),
    ] == ["1200", "1207", "1430", "1612"]


def test_a_suffix_over_30_is_refused():
    with pytest.raises(CodingError, match="00 to 30"):
        with_suffix("1200", 31)


def test_unknown_tags_are_skipped():
    element = decode_element(b"\x00\x07\x01\x06" + EXAMPLE[3:] + b"\x08\x00")
    assert (element.functional_number, element.location.speed_kmh, element.skipped_tags) == (
        "04621234501",
        210,
        (7, 8),
    )


@pytest.mark.parametrize(
    ("data", "octet", "cause"),
    [
        (b"", 1, "empty"),
        (EXAMPLE[:-1], 2, "says 25 octets, but 24"),
        (b"\x7e\x03\x04\x05\x00", 3, "discriminator"),
        (b"\x00\x05\x02\x10", 3, "announces 2"),
        (b"\x00\x05\x02\x10\x1a", 5, "no digit"),
        (b"\x00\x06\x01\x00", 3, "not 14"),
        (b"\x00\x05\x00\x05\x00", 4, "twice"),
        (EXAMPLE[:13] + b"\xff" + EXAMPLE[14:], 14, "latitude degrees"),
        (EXAMPLE[:13] + b"\xb5" + EXAMPLE[14:], 14, "over 90"),
        (b"\x00\x09\x1f" + bytes(31), 34, "35 octets"),
    ],
)
def test_a_refusal_names_the_octet_and_the_cause(data, octet, cause):
    with pytest.raises(CodingError, match=f"octet {octet}: .*{cause}"):
        decode_element(data)


@pytest.mark.parametrize(
    "text", ["7e 03 00", "7E:03:00", "0x7E, 0x03, 0x00", '"7E0300"\r\n', "7e-03-00", "7E\u00a003 00"]
)
def test_hex_is_taken_as_people_paste_it(text):
    assert parse_hex(text) == b"\x7e\x03\x00"


def test_the_commands_decode_and_encode_the_example():
    shown = helpers.iwf("decode", *EXAMPLE[2:].hex(" ").split()).output
    assert "89 59' 59.99\" S" in shown and "95000 m" in shown
    assert (
        json.loads(helpers.iwf("decode", EXAMPLE.hex(":"), "--json").output)["uuie"] == EXAMPLE.hex().upper()
    )
    words = "--number 04621234501 --lat -89.9999972 --lon 179.9999972 --height 1234 --speed 210 --heading 120"
    built = helpers.iwf("encode", *words.split(), "--elapsed", 2012, "--distance", 95_000)
    assert built.output.strip() == EXAMPLE.hex().upper()


def test_decode_explains_bad_hex_without_a_traceback():
    result = helpers.iwf("decode", "7E 1G")
    assert result.exit_code == 1 and "octet 2: 'G' is not a hex digit" in result.output


def test_hex_that_is_given_as_text_is_a_type_error_that_names_the_way_to_read_it():
    with pytest.raises(TypeError, match="parse_hex"):
        decode_element("7E03000500")
