"""gpsd's JSON, in the forms that its manual gives. A real gpsd speaks in tests/end_to_end/test_links.py."""

import json

import pytest

from drivers.gps.gpsd import GpsdDecoder
from hw_sim.devices.gps import sentence


def tpv(second, device="a", **fields):
    fix = {"mode": 3, "time": f"2026-03-14T10:00:{second:02d}.000Z", "lat": 47.5, "lon": 3.25, "speed": 10}
    return {"class": "TPV", "device": device} | fix | fields


def epochs(*seconds):
    """Each second's reports and sentences."""
    decoder, found = GpsdDecoder(), []
    for now, said in enumerate(seconds):
        lines = (each if isinstance(each, bytes) else json.dumps(each).encode() + b"\r\n" for each in said)
        found += decoder.feed(b"".join(lines), now, now) + decoder.idle(now + 0.5)
    return found


NMEA = {"class": "DEVICE", "path": "a", "driver": "NMEA0183", "native": 0}


@pytest.mark.parametrize(
    ("said", "disowned"),
    [
        ([tpv(0, status=2)], ""),
        ([tpv(0, status=5)], "estimated"),
        ([tpv(0, status=8), tpv(0)], "simulated"),
        ([tpv(0, mode=1)], "void"),
        ([tpv(0, mode=2)], "estimated"),
        ([NMEA, tpv(0, mode=2)], ""),
        ([NMEA, sentence("GPRMC,100000,A,4730.000,N,00315.000,E,19.4,0,140326,,,E"), tpv(0)], "estimated"),
        ([NMEA, sentence("GPRMC,100000,V,,,,,,,140326,,,N"), tpv(0)], ""),
    ],
)
def test_the_reports_of_one_time_are_one_epoch_with_any_word_against_it(said, disowned):
    assert [(epoch.utc_s, epoch.disowned) for epoch in epochs(said)] == [(36_000, disowned)]


def test_a_receivers_own_gga_and_datum_count_though_the_json_lacks_them():
    said = [
        NMEA,
        sentence("GPDTM,OGB"),
        sentence("GPGGA,100000,4730.000,N,00315.000,E,1,03,25,9,M,,M,,"),
        tpv(0),
    ]
    [epoch] = epochs(said)
    assert (epoch.satellites, epoch.hdop, epoch.datum, epoch.speed_kmh) == (3, 25, "OGB", 36)


@pytest.mark.parametrize("counts", [(11, 0), (0, 11), (3, 11, 2)])
@pytest.mark.parametrize("device", [[NMEA], []], ids=["driver known", "driver not yet known"])
def test_of_several_counts_of_satellites_the_highest_holds_as_on_a_serial_port(counts, device):
    """A Furuno counts all constellations in its GNS, and only GPS in its GGA."""
    kinds = ("GNGNS,100000,4730.000,N,00315.000,E,NDD", *["GNGGA,100000,4730.000,N,00315.000,E,2"] * 2)
    said = [sentence(f"{kind},{count:02d},1.3,9,,,,,") for kind, count in zip(kinds, counts, strict=False)]
    assert [epoch.satellites for epoch in epochs([*device, *said, tpv(0)])] == [11]


@pytest.mark.parametrize(
    ("modes", "others", "disowned"),
    [("NDD", [], ""), ("NEE", [], "estimated"), ("NNN", [], "void"), ("NDD", [NMEA | {"path": "b"}], "void")],
)
def test_a_lone_receivers_own_sentences_decide_where_gpsd_sees_no_fix(modes, others, disowned):
    """gpsd 3.22 reports this of a Furuno that has a fix from GLONASS and Galileo alone."""
    said = sentence(f"GNGNS,100000,4730.000,N,00315.000,E,{modes},11,1.3,9,,,,V")
    [epoch] = epochs([NMEA, *others, said, tpv(0, mode=1, lat=None, lon=None)])
    assert epoch.disowned == disowned and (disowned or epoch.position == (47.5, 3.25))


def test_a_void_sentence_beside_a_good_one_upholds_gpsds_word():
    good = sentence("GPGGA,100000,4730.000,N,00315.000,E,1,09,1,9,M,,M,,")
    said = [NMEA, sentence("GPRMC,100000,V,,,,,,,140326,,,N"), good, tpv(0, mode=1)]
    assert [epoch.disowned for epoch in epochs(said)] == ["void"]


def test_it_keeps_to_one_receiver_until_that_has_been_without_a_fix_for_3_s():
    seconds = [[tpv(n, "a", mode=1 if 2 <= n < 8 else 3), tpv(n, "b", lat=10)] for n in range(10)]
    assert [epoch.position[0] for epoch in epochs(*seconds) if epoch.position] == [47.5] * 2 + [10] * 5


@pytest.mark.parametrize(
    ("said", "datum"),
    [
        ([tpv(0, datum="WGS84")], "W84"),
        ([tpv(0, datum="PZ90.11")], "W84"),
        ([tpv(0, datum="Tokyo Mean")], "TOKYOMEAN"),
        ([tpv(0, datum="21,*\n")], "21"),
        ([sentence("PGRMM,European 1950"), tpv(0)], "EUROPEAN1950"),
    ],
)
def test_a_datum_that_is_named_in_words_counts_and_lasts(said, datum):
    assert [epoch.datum for epoch in epochs(said, [tpv(1)])] == [datum, datum]
