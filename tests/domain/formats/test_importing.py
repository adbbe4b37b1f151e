import gzip
import json
import random

import pytest

from domain.errors import InvalidInputError, TooLargeError
from domain.formats.limits import MAX_FILES, MAX_TABLE_ROWS
from tests.support.packaged import MATPOWER_DATA, matpower_case
from tests.support.uploads import defects_of, upload, warns

DOCUMENT = {"id": "north", "buses": [{"id": "1", "kv": 11}], "sources": [{"id": "grid", "bus": "1"}]}
TABLE = "line,from,to,R (Ω),X (Ω),P (kW),Q (kvar)\n1,1,2,0.5,1.25,100,60\n2,2,3,1,1,9,4\n3*,1,3,2,2,,\n"


def test_tiepoints_own_document_comes_back_bare_or_as_the_api_wraps_it():
    network = matpower_case("case18")
    document = network.model_dump()
    assert upload(json.dumps(document).encode("utf-16")) == (network, [])
    wrapped = {"id": "north", "revision": 3, "network": document | {"id": "north"}}
    assert upload(json.dumps(wrapped)).network == network.model_copy(update={"id": "north"})


@pytest.mark.parametrize("content", [json.dumps(DOCUMENT), TABLE])
def test_the_given_id_and_name_replace_the_files(content):
    network = upload(content, network_id="south", name="South", kv=11).network
    assert (network.id, network.name) == ("south", "South")


def test_an_option_that_does_not_apply_is_pointed_out():
    imported = upload(json.dumps(DOCUMENT), kv=20, switch_every_line=True)
    assert warns(imported, "`kv` is not used")
    assert warns(imported, "`switch_every_line`")


def test_a_defect_of_the_document_names_its_file():
    (defect,) = defects_of(json.dumps(DOCUMENT).replace("11", "NaN"))
    assert (defect.file, defect.element, defect.id, defect.field) == ("f1", "buses", "1", "kv")


@pytest.mark.parametrize(
    ("contents", "options", "words"),
    [
        ([], {}, "No file"),
        ([" \n"], {}, "empty"),
        (["Dear all,\nsee the attachment."], {}, "No network was found"),
        ([gzip.compress(TABLE.encode(), mtime=0)], {}, "Unpack"),
        (['{"type": "FeatureCollection"}'], {}, "neither a Tiepoint network"),
        (["[1, 2]"], {}, "JSON object"),
        (["// north\n" + json.dumps(DOCUMENT)], {}, "not valid JSON"),
        ([json.dumps(DOCUMENT), TABLE], {}, "upload it alone"),
        ([TABLE], {"kv": float("nan")}, "in kV"),
        ([TABLE], {"kv": 11000}, "in kV"),
        ([TABLE], {"kv": 11, "network_id": "a/b"}, "slash"),
    ],
)
def test_what_is_no_network_is_refused_with_advice(contents, options, words):
    assert words in defects_of(*contents, **options)[0].message


@pytest.mark.parametrize(
    "contents",
    [
        [TABLE] * (MAX_FILES + 1),
        [TABLE + "\n" * MAX_TABLE_ROWS],
        [TABLE + "," * 20_000],
        ["bus,kv\n" + "1,1\n" * 250_001],
    ],
    ids=["files", "rows", "columns", "buses"],
)
def test_stated_limits(contents):
    with pytest.raises(TooLargeError, match="limit"):
        upload(*contents, kv=11)


@pytest.mark.parametrize("limit", ["importing.MAX_UPLOAD_BYTES", "draft.MAX_BUSES"])
def test_limits_on_bytes_and_buses(limit, monkeypatch):
    monkeypatch.setattr(f"domain.formats.{limit}", 2)
    with pytest.raises(TooLargeError, match="limit"):
        upload(TABLE, kv=11)


@pytest.mark.parametrize(
    "original",
    [TABLE.encode(), (MATPOWER_DATA / "case12da.m").read_bytes(), json.dumps(DOCUMENT).encode()],
    ids=["table", "MATPOWER", "JSON"],
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(original):
    rng, refused = random.Random(0), 0
    for _ in range(400):
        content = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content))
            content[at : at + rng.randrange(4)] = rng.choices(
                b"09e-.,;:*'\"()[]{}%#\n\r\t =\xff\x00", k=rng.randrange(3)
            )
        try:
            upload(bytes(content), kv=11)
        except InvalidInputError:
            refused += 1
    assert 0 < refused < 400
