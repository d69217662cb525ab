import pytest
from msgspec.structs import replace

from drivers.gps.epochs import EpochDecoder
from hw_sim.devices.gps import sentence
from tests.helpers import GOOD

WHERE = "4712.3456,N,00321.6543,E"
RMC = f"GPRMC,101500.00,A,{WHERE},54.0,87.5,140325,,,A"
GGA = f"GPGGA,101500.00,{WHERE},1,08,0.9,120.5,M,47.0,M,,"
GSA = "GPGSA,A,3,01,02,03,,,,,,,,,,2.5,1.5,2.0"


def epochs(*parts):
    decoder = EpochDecoder()
    data = b"".join(part if isinstance(part, bytes) else sentence(part) for part in parts)
    return decoder.feed(data, 0, 0) + decoder.finish()


def later(body):
    return body.replace("101500", "101501")


def test_rmc_alone_is_an_epoch():
    [epoch] = epochs(GOOD)
    assert epoch.position == pytest.approx((47.20576, 3.360905))
    assert (epoch.utc_s, epoch.course_deg, epoch.speed_kmh) == (36_900, 87.5, pytest.approx(100.008))


@pytest.mark.parametrize(
    "order", [(RMC, GGA), (GGA, RMC), (GGA.replace("GP", "BD", 1), f"GLGLL,{WHERE},101500,A", RMC)]
)
def test_sentences_of_one_time_merge_from_any_talker_in_any_order(order):
    [epoch] = epochs(*order)
    assert (epoch.satellites, epoch.altitude_m, epoch.course_deg) == (8, 120.5, 87.5)


def test_navigational_status_v_does_not_void_a_fix():
    [epoch] = epochs(b"$GNRMC,101500.00,A,4712.3456,N,00321.6543,E,54.0,87.5,140325,,,A,V*35")
    assert epoch.position and not epoch.disowned


def test_an_empty_sentence_shows_a_live_receiver_with_no_fix_and_no_time():
    found = epochs(b"$GNRMC,,V,,,,,,,,,,N*4D\r\n" * 2, GOOD)
    assert [(epoch.utc_s, epoch.disowned) for epoch in found] == [
        (None, "void"),
        (None, "void"),
        (36_900, ""),
    ]


@pytest.mark.parametrize(
    ("bodies", "word"),
    [
        ((RMC[:-1] + "E",), "estimated"),
        ((RMC[:-1] + "M",), "manual"),
        ((RMC[:-1] + "S",), "simulated"),
        ((RMC[:-1] + "N",), "void"),
        ((RMC, GGA.replace(",1,08", ",6,08")), "estimated"),
        ((f"GPGLL,{WHERE},101500,A,N",), "void"),
        ((f"GNGNS,101500,{WHERE},NE,08,0.9,1,1,,",), "estimated"),
        ((f"GNGNS,101500,{WHERE},NA,08,0.9,1,1,,",), ""),
        ((RMC, "GPGSA,A,1,,,,,,,,,,,,,,,"), "void"),
    ],
)
def test_any_sentence_can_disown_its_epoch(bodies, word):
    assert [epoch.disowned for epoch in epochs(*bodies)] == [word]


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        *((",N,", bad) for bad in (",O,", ",n,", ",,")),
        *(
            ("4712.3456", bad)
            for bad in ("", "9912.0000", "4772.0000", "-4712.3456", "47x2.3456", "47.205760")
        ),
        *(("54.0", bad) for bad in ("nan", "inf", "-3.0", "1e3", "5_4", "5x.0")),
        ("101500.00", "251500"),
        ("87.5", "400"),
    ],
)
def test_a_damaged_field_under_a_good_checksum_is_named(good, bad):
    [epoch] = epochs(RMC.replace(good, bad))
    assert epoch.damaged.startswith("RMC")


@pytest.mark.parametrize(
    "data",
    [
        GOOD[:40] + b"\r\n",
        GOOD[:-5] + b"\r\n",
        GOOD[1:],
        GOOD.replace(b"4712", b"47\x0012"),
        GOOD.replace(b"*4F", b"*4E"),
        b"$PUBX*1F\r\n$PASHR*58\r\n",
    ],
)
def test_what_is_cut_or_unchecked_is_no_sentence(data):
    assert epochs(data) == []


def test_binary_noise_is_counted_and_costs_no_fix():
    decoder = EpochDecoder()
    decoder.feed(b"\xb5\x62\x01\x07" + GOOD, 0, 0)
    assert decoder.finish()[0].position and decoder.framer.noise_bytes == 4


@pytest.mark.parametrize("date", ["290705", "000000", "", "1425"])
def test_the_date_decides_nothing(date):
    [odd], [usual] = epochs(RMC.replace("140325", date)), epochs(RMC)
    assert str(usual.date) == "2025-03-14" and replace(odd, date=usual.date) == usual


def test_a_leap_second_is_a_time():
    assert epochs(RMC.replace("101500", "235960"))[0].utc_s == 86_400


def test_with_one_gga_per_constellation_the_highest_count_stands():
    assert epochs(GGA.replace(",08,", ",01,"), GGA, GGA.replace(",08,", ",02,"))[0].satellites == 8


def test_gsa_and_vtg_fill_in_what_is_not_reported():
    [epoch] = epochs(f"GPGLL,{WHERE},101500,A", "GPVTG,12.5,T,,M,,N,80.0,K", GSA, GSA.replace("GP", "GL", 1))
    assert (epoch.satellites, epoch.hdop, epoch.speed_kmh, epoch.course_deg) == (6, 1.5, 80, 12.5)


def test_a_datum_that_leads_its_burst_belongs_to_that_burst_and_lasts():
    found = epochs("GPDTM,W84", RMC, "GPDTM,999", later(RMC), RMC.replace("101500", "101502"))
    assert [epoch.datum for epoch in found] == ["W84", "999", "999"]


def test_an_epoch_is_stamped_with_the_first_byte_of_its_burst():
    decoder, found = EpochDecoder(opened_at=0), []
    for at, timed in ((1.0, RMC), (1.1, later(RMC))):
        found += decoder.feed(sentence("GPGSV,1,1,00") + sentence(GSA), at, at + 0.02)
        found += decoder.feed(sentence(timed), at + 0.021, at + 0.04)
    assert decoder.idle(1.2) == []
    assert [(epoch.at, epoch.satellites) for epoch in found + decoder.idle(1.3)] == [(1.0, 3), (1.1, 3)]


def test_on_a_line_with_no_pause_each_epoch_is_stamped_with_its_own_sentence():
    decoder, data = EpochDecoder(opened_at=0), sentence(RMC) + sentence(later(RMC))
    found = decoder.feed(data, 1.0, 1.2) + decoder.finish()
    assert [epoch.at for epoch in found] == pytest.approx([1.0, 1.1], abs=0.002)


def test_a_burst_that_was_joined_halfway_is_marked():
    decoder = EpochDecoder(opened_at=1.0)
    decoder.feed(GOOD, 1.001, 1.07)
    assert decoder.finish()[0].clipped


def at_second(body, second):
    return body.replace("101500", f"10{15 + second // 60}{second % 60:02d}")


@pytest.mark.parametrize(
    ("fast", "bad", "good", "field", "values"),
    [
        (RMC, GGA.replace("08,0.9", "03,25"), GGA, "satellites", (3, 8)),
        (RMC, GGA.replace("08,0.9", "08,25"), GGA, "hdop", (25, 0.9)),
        (RMC, GGA.replace(",1,08", ",6,08"), GGA, "disowned", ("estimated", "")),
        (GGA, RMC[:-1] + "N", RMC, "disowned", ("void", "")),
        (RMC, GSA, GSA.replace("03,,", "03,04,"), "satellites", (3, 4)),
    ],
)
def test_what_a_slower_sentence_said_holds_until_it_speaks_again(fast, bad, good, field, values):
    bursts = [(fast, bad), (fast,), (fast,), (fast, good), (fast,)]
    found = epochs(*(at_second(body, second) for second, burst in enumerate(bursts) for body in burst))
    assert [getattr(epoch, field) for epoch in found] == [values[0]] * 3 + [values[1]] * 2


def test_a_sentence_that_was_switched_off_stops_counting_after_two_minutes():
    found = epochs(RMC, GGA.replace(",1,08", ",0,08"), at_second(RMC, 120), at_second(RMC, 121))
    assert [epoch.disowned for epoch in found] == ["void", "void", ""]


@pytest.mark.parametrize("time", ["121500.020", "044500", "101518"])
@pytest.mark.parametrize("place", range(3))
def test_a_gll_on_another_clock_belongs_to_its_epoch(time, place):
    burst = [GGA, RMC]
    burst.insert(place, f"GPGLL,{WHERE},{time},A")
    assert [(epoch.utc_s, epoch.course_deg) for epoch in epochs(*burst)] == [(36_900, 87.5)]


@pytest.mark.parametrize(
    ("where", "minutes"),
    [
        ("5130.000,N,17.200,W", (3090, -17.2)),
        ("5130.000,N,7.200,E", (3090, 7.2)),
        ("5130.000,N,.250,E", (3090, 0.25)),
        ("5130.000,N,117.200,W", (3090, -77.2)),
        ("17.200,S,3604.500,E", (-17.2, 2164.5)),
    ],
)
def test_an_angle_without_its_leading_zeros_is_read(where, minutes):
    assert [60 * angle for angle in epochs(RMC.replace(WHERE, where))[0].position] == pytest.approx(minutes)


@pytest.mark.parametrize("where", ["47.205760,N,3.360905,E", "5130.000,N,67.200,W", "5130.000,N,.,W"])
def test_decimal_degrees_are_not_taken_for_minutes(where):
    assert epochs(RMC.replace(WHERE, where))[0].damaged


@pytest.mark.parametrize(
    ("fields", "datum"),
    [
        ("P90,,0000.000018,S,00000.000001,W,0.993,W84", "W84"),
        ("C00", "W84"),
        ("999,,0.0,N,0.0,E,0.0,W84", "W84"),
        ("ETR,,0.0003,N,0.0004,E,0.0,W84", "W84"),
        ("999,,0.08,N,0.07,E,-47.7,W84", "999"),
        ("P90,,0.08,N,0.07,E,0.0,W84", "P90"),
        ("OGB,,0.0,N,0.0,E,0.0,W84", "OGB"),
        ("999,,0.0,N,0.0,E,0.0,W72", "999"),
        ("999,,x,N,0.0,E,0.0,W84", "999"),
    ],
)
def test_a_datum_counts_as_wgs84_when_it_is_within_2_m_of_it(fields, datum):
    assert epochs(f"GPDTM,{fields}", RMC)[0].datum == datum


def test_a_second_rmc_begins_an_epoch_even_at_the_local_time_of_a_gll():
    found = epochs(f"GPGLL,{WHERE},101500,A,A", RMC.replace("101500", "091500"), RMC)
    assert [epoch.utc_s for epoch in found] == [33_300, 36_900]


@pytest.mark.parametrize(
    ("name", "datum"),
    [("WGS 84", "W84"), ("WGS-84", "W84"), ("", "W84"), ("WGS 72", "WGS72"), ("Ord Srvy GB", "ORDSRVYGB")],
)
def test_a_datum_that_a_garmin_names_after_its_fix_counts_as_one_in_a_dtm_does(name, datum):
    found = epochs(RMC, f"PGRMM,{name}", later(RMC))
    assert [epoch.datum for epoch in found] == [datum, datum]
