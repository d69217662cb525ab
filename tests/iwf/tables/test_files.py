"""The configuration, the balise table, zones and logs, as people write and save them."""

import json
import tracemalloc
from pathlib import Path

import pytest

from hw_sim.devices.gps import sentence
from iwf.config.load import load_config
from iwf.config.schema import Balise
from iwf.tables.balises.index import Entry
from iwf.tables.loading.building import load_balise_table
from iwf.text.problems import FileError
from iwf.text.sources import Source
from tests.helpers import GOOD, iwf, load_zones
from tests.helpers import geojson as zones

CONFIG = """# Wagen für Zürich
[train]
international_code = "044"
train_number = "731"
[odometer]
wheel_diameter_m = 0.92
pulses_per_revolution = 100
quadrature = true
[buttons.primary]
line = "EIO0"
short_code = "1200"
[balise]
port = "/dev/null"
format = "hdlc"
table = "balises.csv"
"""
TABLE = "nid_c,nid_bg,direction,suffix,valid_m\n44,101,nominal,7,1500.5\n44,102,,12,\n"
SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "a legacy code page": lambda text: text.encode("cp1252"),
    "utf-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.mark.parametrize(
    "content",
    [
        *(save(CONFIG) for save in SAVED_AS.values()),
        CONFIG.replace("0.92", "0,92"),
        CONFIG.replace("0.92", '"0,92"').replace("100", "100.0"),
        CONFIG.replace('"731"', "731").replace('"1200"', "1200").replace("true", "TRUE"),
        CONFIG.replace("EIO0", " eio0 ")
        .replace("hdlc", "HDLC")
        .replace("[train]", "[Train]")
        .replace("line", "LINE"),
    ],
)
def test_a_configuration_reads_the_same_however_it_was_saved(write, content):
    config = load_config(path := write("iwf.toml", content))
    assert (
        config.train.functional_number(),
        config.odometer.wheel_diameter_m,
        config.odometer.quadrature,
    ) == ("04420073101", 0.92, True)
    assert (config.buttons["primary"].line, config.balise.table) == (
        "EIO0",
        str(path.with_name("balises.csv")),
    )


def test_every_section_is_optional(write):
    assert iwf("check", "--config", write("iwf.toml", "")).exit_code == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "wheel_diameter_m",
            "wheel_diametre_m",
            "line 6: odometer.wheel_diametre_m is not a known key; did you mean wheel_diameter_m?",
        ),
        (
            "[odometer]",
            '[odometer]\nlamp = "EIO6"',
            "odometer.lamp is not a key of [odometer]; it belongs under [feedback]",
        ),
        ("[train]", "", "international_code stands above every heading; it belongs under [train]"),
        ("[odometer]", "[train]\n[odometer]", "line 5: the heading [train] stands twice"),
        (
            "[odometer]",
            'train_number = "5"\n[odometer]',
            "line 5: train_number is given twice in its section",
        ),
        ("[odometer]", "[odometre]", "line 5: odometre is not a known section; did you mean odometer?"),
        ('"731"', '"7A1"', "line 4: train.train_number is '7A1'; give 1 to 8 digits"),
        ('"731"', '"731\\r;ATH"', "train.train_number is '731\\r;ATH'"),
        (
            '"044"',
            "44",
            'line 3: train.international_code is the number 44, which has lost its leading zero; write "044"',
        ),
        ('"044"', "044", "line 3: international_code = 044 is not TOML"),
        ('international_code = "044"', "", "train.international_code is missing"),
        ("0.92", "920", "give a number from 0.2 to 2.5"),
        ("0.92", "nan", "give a number from 0.2 to 2.5"),
        ("hdlc", "xml", 'give "hdlc" or "hex" or "tag"'),
        ('port = "/dev/null"', "", "line 12: balise.port is missing"),
        ("/dev/null", "sockt://a:1", "did you mean socket?"),
        ("/dev/null", "socket://a:99999", "give socket://host:port"),
        ("EIO0", "FIO5", "buttons.primary.line is FIO5, as for the odometer; give it its own line"),
        (
            "[balise]",
            '[buttons.b]\nline = "EIO0"\nshort_code = "1300"\n[balise]',
            "line 13: buttons.b.line is EIO0, as for buttons.primary",
        ),
        ("[train]", '["\\u001b[2J"]', "\\x1b[2J is not a known section"),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_a_wrong_configuration_is_refused_with_the_file_the_key_and_the_cure(
    write, command, old, new, message
):
    path = write("iwf.toml", CONFIG.replace(old, new))
    result = iwf(command, "--config", path)
    assert result.exit_code == 1 and str(path) in result.output and message in result.output


@pytest.mark.parametrize(
    "content",
    [
        *(save("Balisen Süd\n" + TABLE) for save in SAVED_AS.values()),
        TABLE.replace(",", ";").replace(".", ","),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace(",", "\t"),
        TABLE.replace("1500.5", "1.5005E+03"),
        TABLE.upper().replace(",", " , "),
        TABLE.replace("\n", "\n,,,,\n\n"),
        TABLE.replace(",7,", ",07,").replace("44,", "044,"),
        TABLE.replace(",7,", ",7.0,").replace("1500.5", '"1 500,5"'),
        TABLE.replace(",7,", ',="07",').replace("valid_m", "Valid (m)").replace("nid_c", "NID C"),
        "".join(f'"a, b",{line},x\n' for line in TABLE.splitlines()),
        TABLE + "# a comment\n" + TABLE,
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(write, content):
    table = load_balise_table(Balise("x", table=str(write("balises.csv", content))))
    assert (len(table), table.sides((44, 101)), table.sides((44, 102))) == (
        2,
        (Entry(7, 1500.5, gives_valid_m=True), None),
        (Entry(12, 5000),) * 2,
    )


def test_a_tag_matches_whatever_a_spreadsheet_did_to_its_zeros_or_case(write):
    table = load_balise_table(
        Balise("x", format="tag", table=str(write("t.csv", "tag,suffix\n123,1\ne00a,2\n")))
    )
    assert [table.sides(tag)[0].suffix for tag in ("000123", "E00A")] == [1, 2]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("44,103,,31,", "suffix is 31; give 0 to 30"),
        ("44,103,,7.5,", "give a whole number"),
        ("44,103,,,", "suffix is ''"),
        ("44,101,,8,", "this balise has suffix 08 here but suffix 07 from line 2"),
        ("44,103,up,8,", "give nominal or reverse"),
        ("44,103,,8,5.000", "may be thousands or decimals; write 5000"),
        ("44,1.04E+02,,8,", "give a whole number"),
        ("44,103,,8,1500,5", "more cells than the header"),
        ('44,103,,8,"100\n44,104,,9,', "quote is left open"),
        ("1024,1,,8,", "nid_c is 1024"),
    ],
)
def test_check_names_a_tables_line_and_the_cure(write, row, message):
    table = write("balises.csv", TABLE + row + "\n")
    result = iwf("check", "--config", write("iwf.toml", CONFIG))
    assert result.exit_code == 1 and f"{table}, line 4: " in result.output and message in result.output


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "nid_c,nid_bg,suffix,valid_m,cell\n44,1,7,5,000\n",
            "line 2: valid_m 5 and cell 000 look like one number",
        ),
        (
            "nid_c,nid_bg,dir,suffix\n44,1,nominal,7\n",
            "line 1: the column 'dir' would be ignored; name it direction",
        ),
        ("nid_c,nid_bg,suffix,Cells\n44,1,7,1A\n", "name it cell"),
        ("tag,suffix\nE004,7\n", "nid_c,nid_bg,suffix, as the configured format needs"),
    ],
)
def test_a_table_that_would_be_misread_in_silence_is_refused(write, content, message):
    with pytest.raises(FileError, match=message):
        load_balise_table(Balise("x", table=str(write("t.csv", content))))


def test_check_warns_of_what_this_machine_lacks(write):
    path = write(
        "iwf.toml", '[daemon]\nsocket = "iwf.toml"\nstate_dir = "iwf.toml"\ncontrol_group = "no-such"'
    )
    shown = iwf("check", "--config", path).output
    assert all(cause in shown for cause in ("no group no-such", "is no socket", "is a file"))


@pytest.mark.slow
def test_a_table_of_half_a_million_balises_loads(write):
    rows = "".join(f"{count // 10_000},{count % 10_000},{count % 31}\n" for count in range(500_000))
    table = load_balise_table(Balise("x", table=str(write("big.csv", "nid_c,nid_bg,suffix\n" + rows))))
    assert len(table) == 500_000 and table.sides((49, 9999))[0].suffix == 499_999 % 31


def test_files_past_their_limits_are_refused_unread(write):
    with (huge := write("huge", "")).open("wb") as file:
        file.truncate(1 << 32)
    for load in (load_config, load_zones, lambda path: load_balise_table(Balise("x", table=str(path)))):
        for path in (huge, Path("/dev/zero")):
            with pytest.raises(FileError, match=r"over the limit of \d+ MiB"):
                load(path)
    with pytest.raises(FileError, match="over the limit of 2,000,000 rows"):
        load_balise_table(Balise("x", table=str(write("t.csv", TABLE + "44,1,,1,\n" * 1_999_999))))


@pytest.mark.parametrize("save", SAVED_AS.values())
def test_zones_that_touch_load_however_they_were_saved(write, save):
    zone_map = load_zones(write("z.json", save(zones(("07", 8, 47, 9, 48), (8.0, 9, 47, 10, 48)))))
    found = [zone_map.around((47.5, longitude), 50) for longitude in (8.5, 9.0005, 9.001)]
    assert [zone and (zone.label, zone.suffix) for zone in found] == [
        ("feature 1", 7),
        None,
        ("feature 2", 8),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            zones((1, 8, 47, 9, 48), (2, 8.9, 47, 10, 48)),
            "feature 1 (suffix 01) and feature 2 (suffix 02) overlap",
        ),
        (zones((1, 47, 8, 48, 9)), "swapped"),
        (zones((1, 51, -1, 52, -0.2)), "swapped"),
        (zones((1, 35, 139, 36, 140)), "swapped"),
        (zones((1, 2.6e6, 1.2e6, 2.7e6, 1.3e6)), "not degrees"),
        (zones((31, 8, 47, 9, 48)), "feature 1: suffix is 31"),
        ("{\n[", "line 2: is not JSON"),
        ("[]", "has no features"),
    ],
)
def test_check_reports_wrong_zones(write, content, message):
    write("z.json", content)
    result = iwf("check", "--config", write("iwf.toml", '[zones]\nfile = "z.json"'))
    assert result.exit_code == 1 and message in result.output


def test_zones_swapped_onto_land_are_caught_by_the_trains_last_fix(write):
    with pytest.raises(FileError, match="swapped"):
        load_zones(write("z.json", zones((1, 52, 21, 53, 26))), fix=(52.2, 21.0))


LOG = (
    (GOOD + b"$GNRMC,,V,,,,,,,,,,N*4D\r\n" + sentence("GNRMC,101530.00,V,,,,,,,,,,N"))
    .decode()
    .replace("\r", "")
)


@pytest.mark.parametrize(
    "content",
    [
        *(save("Fahrt Süd\n" + LOG) for save in SAVED_AS.values()),
        LOG.replace("$", "[2025-03-14 10:15:00.123] $"),
    ],
)
def test_a_log_replays_the_same_however_it_was_saved(write, content):
    lines = [json.loads(line) for line in iwf("replay", write("log", content), "--json").output.splitlines()]
    assert [(line["utc"], line["valid"], line["reason"]) for line in lines] == [
        ("10:15:00.000", True, None),
        (None, False, "the receiver has no fix"),
        ("10:15:30.000", False, "the receiver has no fix"),
    ]
    assert json.loads(iwf("decode", lines[2]["uuie"], "--json").output)["location"]["elapsed_s"] == 30


def test_a_file_that_is_no_log_is_said_to_be_none(write):
    result = iwf("replay", write("log", "hello"))
    assert result.exit_code == 1 and "is it an NMEA log?" in result.output


def test_replay_streams(write):
    log = write("log", GOOD + b"x" * 30_000_000 + GOOD.replace(b"101500", b"101005"))
    iwf("replay", write("warm", GOOD))
    tracemalloc.start()
    result = iwf("replay", log, "--json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(result.output.splitlines()) == 2 and peak < 1_000_000


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "name", ["Liège", "Süd", "Å", "Ærø", "Müller-Straße", "Gare d\u2019Été", "3°", "ZÜRICH HB"]
)
def test_a_name_comes_out_as_it_was_typed(tmp_path, name, encoding):
    text = f"nid_c,nid_bg,suffix,controller\n44,1,7,{name}\n"
    assert Source(tmp_path, text.encode(encoding)).text() == text


@pytest.mark.parametrize("encoding", ["cp1250", "cp852", "iso8859_2"])
def test_another_code_page_spoils_only_the_names(tmp_path, encoding):
    text = Source(tmp_path, "nid_c,nid_bg,suffix,controller\n44,1,7,Plzeň ťuk\n".encode(encoding)).text()
    assert text.startswith("nid_c,nid_bg,suffix,controller\n44,1,7,Plze")
