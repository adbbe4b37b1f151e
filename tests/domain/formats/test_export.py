import csv
import io

import pytest

from domain.formats.export import table_as_csv


def read_back(content, delimiter=","):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""), delimiter=delimiter))


def test_numbers_stay_numbers_and_excel_is_told_the_encoding():
    content = table_as_csv([{"id": "Süd, 2", "p_kw": -1.5e-7, "energized": False, "v_pu": None}])
    assert content == '\ufeffid,p_kw,energized,v_pu\r\n"Süd, 2",-1.5e-07,false,\r\n'.encode()


def test_nested_values_are_flattened():
    rows = [
        {"switch": "1", "loop": None, "loads": ["a", "b"], "violations": [{"kind": "overload", "id": "7"}]},
        {"switch": "2", "loop": {"current_a": 5, "angle_deg": -1}, "loads": [], "violations": []},
    ]
    assert read_back(table_as_csv(rows)) == [
        ["switch", "loop.current_a", "loop.angle_deg", "loads", "violations"],
        ["1", "", "", "a | b", "kind=overload id=7"],
        ["2", "5", "-1", "", ""],
    ]
    assert read_back(table_as_csv(rows, ["loop", "switch"]))[2] == ["5", "-1", "2"]


def test_an_empty_table_keeps_its_headings():
    assert read_back(table_as_csv([], ["switch", "action"])) == [["switch", "action"]]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a;=1", "a\n=1"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_text_becomes_a_formula_whatever_the_spreadsheet_splits_at(text, delimiter):
    content = table_as_csv([{"id": text, "loads": [text], text: 1}])
    cells = [cell for row in read_back(content, delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
