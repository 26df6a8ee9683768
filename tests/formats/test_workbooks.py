import datetime
import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

import relframe as rf
from relframe._formats import workbook
from relframe._formats.records import read_records

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHEET = "xl/worksheets/sheet1.xml"
LIVES = [["time", "failed"], [10, True], [20, False]]
NOTES = [["Written by the test lab"]]


def book_of(rows=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in (sheets or {"Data": rows}).items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    return book


def packed(book, *edits):
    """Save a workbook, and then change what openpyxl cannot write."""
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for name, old, new in edits:
        assert old in members[name]
        members[name] = members[name].replace(old, new)
    with zipfile.ZipFile(edited := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return edited.getvalue()


@pytest.fixture
def save(write):
    return lambda book, *edits: write(packed(book, *edits), "a.xlsx")


def test_designs_come_from_a_sheet_with_a_title_and_margins(save):
    rows = [["Bids of 2024"], [], [None, None, "Design", "N", None, "Cover\n(share)", "Received"]]
    rows += [
        [None, None, "a", 2, None, 0.95, datetime.date(2024, 1, 2)],
        [],
        [None, None, "b", " 3", None, "90%"],
    ]
    book = book_of(rows)
    book.active["F4"].number_format = "0%"
    book.active.merge_cells("A1:G1")
    table = rf.designs(save(book))
    assert (table.n.values.tolist(), table.cover.values.tolist()) == ([2, 3], [0.95, 0.9])
    assert table.n.design.values.tolist() == ["a", "b"]
    assert table.n.received.values[0].startswith("2024-01-02")


def test_a_study_finds_the_sheet_of_its_designs(save, write, command):
    save(book_of(Notes=NOTES, Bids=[["failure"], [0.004], [0.008]]))
    study = write('designs = "a.xlsx"\n[model]\ntype = "exponential"\nrate = "failure"\n')
    assert command("run", study, "-o", output := study.with_name("out.csv"))[0] == 0
    assert "250" in output.read_text()


@pytest.mark.parametrize(
    ("name", "pack"), [("a.xlsx", bytes), ("a.csv", bytes), ("a.xlsx.gz", gzip.compress)]
)
def test_a_chain_comes_from_a_workbook_of_any_name(write, name, pack):
    book = book_of(Rates=[["part", "rate"], ["a", 1]], Chain=[["From", "To", "Rate (1/h)"], [0, 1, 1.125]])
    model = rf.model("markov", file=write(pack(packed(book)), name), down=1)
    assert float(rf.solve(model).mttf) == pytest.approx(1 / 1.125)


def test_numbers_keep_every_digit(save):
    book = book_of([["time"], [7], [1.234], [1e-300], ["0,5"]])
    path = save(book, (SHEET, "<v>7</v>", "<v>0.30000000000000004</v>"))
    assert read_records(path).time.tolist() == [0.1 + 0.2, 1.234, 1e-300, 0.5]


def test_the_size_that_a_sheet_declares_is_not_trusted(save):
    assert read_records(save(book_of(LIVES), (SHEET, "A1:B3", "A1:A2"))).failed.tolist() == [True, False]


def test_the_sheet_is_the_only_one_that_fits(save):
    book = book_of(Empty=[], Notes=NOTES, Sums=[["failed"], [1]], Old=[["time"], [5]], Lives=LIVES)
    with pytest.raises(rf.ModelError, match="the sheets 'Old', 'Lives', and"):
        read_records(save(book))
    book["Old"].sheet_state = "hidden"
    assert read_records(save(book)).place(1).endswith("a.xlsx, sheet 'Lives', row 3")
    with pytest.raises(rf.ModelError, match="the sheets 'Notes', 'Sums', 'Lives', and"):
        rf.designs(save(book))


def test_a_formula_gives_its_stored_value(save):
    book = book_of([["time", "after"], ["=2*3", '=""'], ["=1-1", None]])
    edits = [
        (SHEET, "<f>2*3</f><v />", "<f>2*3</f><v>6</v>"),
        (SHEET, "<f>1-1</f><v />", "<f>1-1</f><v>0</v>"),
        (SHEET, '<c r="B2">', '<c r="B2" t="str">'),
    ]
    with pytest.raises(rf.ModelError, match="row 3: time is a formula whose value is not stored"):
        read_records(save(book, *edits))
    calculated = ("xl/workbook.xml", 'fullCalcOnLoad="1"', "")
    assert read_records(save(book, *edits, calculated)).time.tolist() == [6, 0]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A2/2", "is a formula whose value is not stored"),
        ("#N/A", "is the error #N/A"),
        (datetime.date(2024, 1, 2), "is the date or duration 2024-01-02"),
        (datetime.timedelta(hours=30), "is the date or duration"),
    ],
)
def test_an_unreadable_cell_matters_only_in_a_column_that_is_used(save, cell, message):
    assert read_records(save(book_of([["time", "note"], [9, cell]]))).time.tolist() == [9]
    for name in ("after", "system"):
        with pytest.raises(rf.ModelError, match=f"row 2: {name} {message}"):
            read_records(save(book_of([["time", name], [9, cell]])))
    with pytest.raises(rf.ModelError, match=message):
        rf.designs(save(book_of([["n", "mu"], [9, cell]])))["mu"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "is empty"),
        ([["time"]], "no rows under its header in row 1"),
        ([[1], [2]], "row 1: the table starts with"),
        ([["time", "time"], [1, 2]], "row 1: 2 columns are named"),
        ([["time", "#REF!"], [1, 2]], "a heading is the error"),
        ([["time"], [1], [2, None, "S"], [3]], "row 3: column C holds 'S', but has no name"),
        ([["time"], [0.5], ["1.250"]], "row 3: .* may mark thousands"),
        ([["time"], [True]], "row 2: time must be a finite number"),
    ],
)
def test_a_doubtful_sheet_is_refused_at_its_row(save, rows, message):
    with pytest.raises(rf.ModelError, match=message):
        read_records(save(book_of(rows)))


def test_a_merged_cell_counts_for_each_row_beside_it(save):
    book = book_of([["system", "time"], [], ["a", 1], [None, 2], [], ["b", 3]])
    for cells in ("A1:A2", "B1:B2", "A3:A5"):
        book.active.merge_cells(cells)
    records = read_records(save(book))
    assert (records.system.tolist(), records.time.tolist()) == (["a", "a", "b"], [1, 2, 3])


def test_hidden_rows_are_read_with_a_warning(save):
    book = book_of(LIVES)
    book.active.row_dimensions[3].hidden = True
    with pytest.warns(rf.ModelWarning, match="hidden .* 1 from row 3 on"):
        assert read_records(save(book)).time.tolist() == [10, 20]


def test_a_damaged_workbook_is_refused(write):
    book = book_of(Lives=LIVES, Notes=NOTES)
    whole = packed(book)
    lost_sheet = packed(book, ("xl/_rels/workbook.xml.rels", "sheet1", "sheet9"))
    for content in (whole[:40], whole[:-30], packed(book, (SHEET, "</sheetData>", "")), lost_sheet):
        with pytest.raises(rf.ModelError, match="an Excel workbook that is cut off, damaged"):
            read_records(write(content, "a.xlsx"))


def test_a_locked_workbook_is_refused(write):
    with pytest.raises(rf.ModelError, match="locked by a password"):
        rf.designs(write(b"\xd0\xcf\x11\xe0\0" + "EncryptedPackage".encode("utf-16-le"), "a.xlsx"))


def test_a_small_file_may_not_unpack_to_a_huge_one(save):
    with pytest.raises(rf.ModelError, match="over 200 times its size; save the sheet as CSV"):
        read_records(save(book_of(LIVES), (SHEET, "<sheetData>", "<sheetData>" + " " * 2**26)))


def test_empty_cells_count_towards_the_limit(save, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 99)
    with pytest.raises(rf.ModelError, match="too much in its sheet 'Data'"):
        read_records(save(book_of([[None] * row + [1] for row in range(10)])))


@pytest.mark.thorough
def test_openpyxl_is_imported_only_for_a_workbook():
    code = "import sys, relframe._formats.records; print('openpyxl' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
