import datetime
import io
import zipfile

import openpyxl
import pytest
import xlwt

from domain.errors import TooLargeError
from domain.formats import limits
from tests.support.uploads import defects_of, place_of, upload, warns

BUSES = [["Bus", "kV", "P [MW]", "Q [Mvar]", "Source"], [1, 11, 0, 0, True], [2, 11, 1.234, "0,5", False]]
BRANCHES = [["Line", "From", "To", "R (Ω)", "X (Ω)", "Status"], [1.0, "1", 2, 0.125, 1.125, "closed"]]


def workbook(changes=(), **more_sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in {"Lines": BRANCHES, "Nodes": BUSES, **more_sheets}.items():
        sheet = book.create_sheet(name)
        for row in [["North feeder"], [], *rows]:
            sheet.append([None, *row])
    for cell, value in dict(changes).items():
        book["Nodes"][cell] = value
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def test_tables_are_found_on_any_sheet():
    ties = [BRANCHES[0][:5], [2, 1, 2, 3, 3]]
    imported = upload(workbook(Notes=[["Surveyed in", 2024]], Ties=ties))
    network = imported.network
    assert [(load.bus, load.p_kw, load.q_kvar) for load in network.loads] == [("2", 1234, 500)]
    assert [(line.id, line.from_bus, line.to_bus, line.x_ohm) for line in network.lines] == [
        ("1", "1", "2", 1.125),
        ("2", "1", "2", 3),
    ]
    assert [switch.closed for switch in network.switches] == [True, False]
    assert warns(imported, "f1 [Notes]")


@pytest.mark.parametrize(
    ("value", "words"),
    [("#REF!", "spreadsheet error"), ("=1+1", "no saved result"), (datetime.date(2024, 1, 2), "date")],
)
def test_a_cell_with_no_number_does_not_pass_for_zero(value, words):
    (defect,) = defects_of(workbook({"D5": value}))
    assert place_of(defect) == ("f1 [Nodes]", 5, "P [MW]")
    assert words in defect.message


@pytest.mark.parametrize("stray_cell", ["XFD1048576", "Z1000000"])
def test_a_stray_cell_in_the_far_corner_is_too_large_and_no_crash(stray_cell):
    with pytest.raises(TooLargeError, match="stray cells"):
        upload(workbook({stray_cell: 1}))


def test_the_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(TooLargeError, match="unpacks"):
        upload(workbook())


def as_xls(rows):
    book = xlwt.Workbook()
    for name, own in {"Lines": BRANCHES, "Nodes": rows}.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(own):
            for column, cell in enumerate(cells):
                sheet.row(row).set_cell_error(column, cell) if cell == "#REF!" else sheet.write(
                    row, column, cell
                )
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_ods(rows):
    def cell(value):
        if value == "#REF!":
            error = (
                'table:formula="of:=#REF!" office:value-type="string" '
                'office:string-value="" x:value-type="error"'
            )
            return f"<table:table-cell {error}><text:p>#REF!</text:p></table:table-cell>"
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    blank = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    tables = (
        f'<table:table table:name="{name}">{blank}'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in own)
        + "</table:table>"
        for name, own in {"Lines": BRANCHES, "Nodes": rows}.items()
    )
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "x"))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as files:
        files.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        files.writestr("META-INF/manifest.xml", "<manifest/>")
        files.writestr("content.xml", f"<office:spreadsheet {spaces}>{''.join(tables)}</office:spreadsheet>")
    return content.getvalue()


@pytest.mark.parametrize(("save", "row"), [(as_xls, 3), (as_ods, 5)])
def test_an_error_cell_is_an_error_in_the_other_formats_too(save, row):
    assert upload(save(BUSES)).network.loads[0].p_kw == 1234
    (defect,) = defects_of(save([*BUSES[:2], [2, 11, "#REF!", 0, False]]))
    assert (place_of(defect), "spreadsheet error" in defect.message) == (("f1 [Nodes]", row, "P [MW]"), True)


def test_too_many_rows_are_refused_before_the_sheet_is_read(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 2)
    monkeypatch.setattr("subprocess.run", None)
    with pytest.raises(TooLargeError, match="limit of 2 rows"):
        upload(workbook())


def test_a_damaged_workbook_and_a_plain_zip_are_refused():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr("drawing.dwg", "bus,kv")
    for content in (workbook()[:-200], archive.getvalue(), b"\xd0\xcf\x11\xe0" + bytes(600)):
        assert "no workbook, or it is damaged" in defects_of(content)[0].message
