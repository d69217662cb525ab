"""Workbooks as openpyxl and XlsxWriter write them, and as other programs would have."""

import datetime
import io
import random
import re
import zipfile

import openpyxl
import pytest
import xlsxwriter

from iwf.config.schema import Balise
from iwf.tables.balises.index import Entry
from iwf.tables.loading.building import load_balise_table
from iwf.text.problems import FileError


@pytest.fixture
def table(write):
    return lambda content: load_balise_table(Balise("x", table=str(write("t.xlsx", content))))


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        book.active.title, book.active["A1"] = "Cover", "Plan 7"
        sheet = book.create_sheet("Balises")
        for row in rows:
            sheet.append(row)
        change(sheet)
        book.save(tmp_path / "t.xlsx")
        return (tmp_path / "t.xlsx").read_bytes()

    return workbook


COLUMNS = ["NID_C", "NID_BG", "Direction", "Suffix", "Valid (m)", "Cell"]


def test_a_workbook_reads_as_people_see_it(table, workbook):
    rows = [
        COLUMNS,
        [44, 101.0, "nominal", "07", 1500.125, "1A2B"],
        [],
        [44, 102, "reverse", 8],
        [44, 103, None, 9],
    ]
    read = table(workbook(rows, lambda sheet: sheet.merge_cells("C4:C5")))
    assert list(read.listed()) == [
        ((44, 101), (Entry(7, 1500.125, (0x1A2B,), True), None)),
        ((44, 102), (None, Entry(8, 5000))),
        ((44, 103), (None, Entry(9, 5000))),
    ]
    assert "the sheet 'Cover' has no header, and is ignored" in read.summary.warnings[0]


def scientific(sheet):
    sheet["F2"].number_format = "0.00E+00"


@pytest.mark.parametrize(
    ("row", "change", "message"),
    [
        ([44, 1, None, 7, "=400*2"], None, "line 2: valid_m is #NOT_CALCULATED!"),
        ([44, 1, None, 7, "#REF!"], None, "line 2: valid_m is #REF!"),
        ([44, 1, None, datetime.date(2025, 7, 1)], None, "line 2: suffix is #DATE!"),
        ([44, 1, None, 7, None, 12e3], scientific, "line 2: cell is '1.2"),
        ([44, 1, None, 7], lambda sheet: sheet.parent.copy_worksheet(sheet), "each hold a table"),
    ],
)
def test_a_workbook_that_would_be_misread_is_refused(table, workbook, row, change, message):
    with pytest.raises(FileError, match=message):
        table(workbook([COLUMNS, row], change or (lambda sheet: None)))


def test_a_damaged_or_foreign_or_swollen_archive_is_refused_in_one_line(table, workbook, tmp_path):
    data, dice = workbook([COLUMNS, [44, 1, None, 7]]), random.Random(1)
    for _ in range(20):
        with pytest.raises(FileError, match=r"no sound \.xlsx"):
            table(data[: dice.randrange(4, len(data) - 30)])
    with zipfile.ZipFile(tmp_path / "z", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(257 << 20))
    with pytest.raises(FileError, match="unpacks to over the limit"):
        table((tmp_path / "z").read_bytes())


def written(change=lambda book, sheet: None):
    """By XlsxWriter, which pandas uses. Its one row gives 44/1 the suffix 07."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["nid_c", "nid_bg", "suffix", "note"], book.add_format({"bold": True}))
        sheet.write_row(1, 0, [44, 1, 7])
        change(book, sheet)
    return data.getvalue()


def edited(data, *replacements, names=lambda name: name):
    """Each pattern is replaced in every part. A part whose name becomes None is left out."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for name in filter(names, old.namelist()):
            text = old.read(name).decode()
            for pattern, replacement in replacements:
                text = re.sub(pattern, replacement, text)
            new.writestr(names(name), text)
    return out.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        lambda book, sheet: sheet.write_formula(1, 2, "=3+4"),
        lambda book, sheet: sheet.write_formula(1, 2, "=3+4", None, 6),
        lambda book, sheet: (book.set_calc_mode("manual"), sheet.write_formula(1, 2, "=3+4")),
        lambda book, sheet: sheet.write_array_formula(1, 1, 1, 2, "{={1,7}}"),
    ],
)
def test_a_formula_with_a_dummy_for_its_result_is_refused(table, change):
    with pytest.raises(FileError, match=r"line 2: .* a formula that was not calculated"):
        table(written(change))


def test_a_formula_is_read_once_calculated_and_harms_nothing_in_a_column_that_is_ignored(table):
    calculated = written(lambda book, sheet: sheet.write_formula(1, 2, "=3+4", None, 7))
    in_a_note = written(lambda book, sheet: sheet.write_formula(1, 3, "=NOW()"))
    for data in (edited(calculated, (' fullCalcOnLoad="1"', "")), in_a_note):
        assert table(data).sides((44, 1))[0].suffix == 7


def test_a_dummy_result_that_a_spreadsheet_has_saved_as_calculated_is_refused(table):
    resaved = edited(
        written(lambda book, sheet: sheet.write_formula(1, 2, "=3+4")), (' fullCalcOnLoad="1"', "")
    )
    with pytest.raises(FileError, match="line 2: suffix is a formula that gives 0"):
        table(resaved)


STRICT = (
    (
        "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
        "http://purl.oclc.org/ooxml/spreadsheetml/main",
    ),
    (
        "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
        "http://purl.oclc.org/ooxml/officeDocument/relationships",
    ),
)
SOUND = {
    "strict": lambda: edited(written(), *STRICT),
    "an empty style": lambda: edited(written(), ('<c r="C2"', '<c r="C2" s=""')),
    "a style that does not exist": lambda: edited(written(), ('<c r="C2"', '<c r="C2" s="99"')),
    "styles under another name": lambda: edited(
        written(), ("styles.xml", "s2.xml"), names=lambda name: name.replace("styles.xml", "s2.xml")
    ),
    "no styles": lambda: edited(written(), names=lambda name: None if "styles" in name else name),
    "an unknown attribute": lambda: edited(written(), ("<(font|sheetView|xf)([ >])", r'<\1 odd="1"\2')),
    "names in capitals": lambda: edited(written(), names=lambda name: name.replace("shared", "Shared")),
    "backslashes": lambda: edited(written(), names=lambda name: name.replace("/", "\\")),
    "absolute targets": lambda: edited(written(), ('Target="(worksheets|shared)', r'Target="/xl/\1')),
    "cells with no place": lambda: edited(written(), (r' r="[A-Z]*\d+"', "")),
    "a prefix": lambda: edited(
        written(), (r"<(/?)(c|v|row)\b", r"<\1x:\2"), ("<worksheet ", '<worksheet xmlns:x="x" ')
    ),
    "a wrong dimension": lambda: edited(written(), ('dimension ref="[^"]*"', 'dimension ref="A1"')),
    "a far cell": lambda: written(lambda book, sheet: sheet.write(60_000, 16_000, " ")),
    "a module of macros": lambda: edited(
        written(), ("</sheets>", '<sheet name="Module1" sheetId="9" state="veryHidden" r:id=""/></sheets>')
    ),
    "an escape in a formula's text": lambda: edited(
        written(lambda book, sheet: sheet.write_formula(1, 2, '="07"', None, "07_x000D_")),
        (' fullCalcOnLoad="1"', ""),
    ),
    "a chart sheet": lambda: written(lambda book, sheet: chart_sheet(book)),
    "rich text": lambda: written(
        lambda book, sheet: sheet.write_rich_string(0, 2, "suf", book.add_format({"italic": True}), "fix")
    ),
    "a unit in the format": lambda: written(
        lambda book, sheet: sheet.write(1, 2, 7, book.add_format({"num_format": '[Red]00" m"'}))
    ),
}


def chart_sheet(book):
    chart = book.add_chart({"type": "bar"})
    chart.add_series({"values": "=Sheet1!$C$2:$C$2"})
    book.add_chartsheet().set_chart(chart)


@pytest.mark.parametrize("form", SOUND)
def test_a_sound_workbook_is_read_however_it_was_written(table, form):
    assert list(table(SOUND[form]()).listed()) == [((44, 1), (Entry(7, 5000),) * 2)]


def test_a_date_is_seen_though_the_styles_have_another_name(table):
    dated = written(lambda book, sheet: sheet.write(1, 2, 7, book.add_format({"num_format": 14})))
    with pytest.raises(FileError, match="suffix is #DATE!"):
        table(
            edited(dated, ("styles.xml", "s2.xml"), names=lambda name: name.replace("styles.xml", "s2.xml"))
        )
