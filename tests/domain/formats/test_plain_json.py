import json
import math

import pytest

from domain.errors import InvalidInputError, TooLargeError
from domain.formats.limits import MAX_NESTING
from domain.formats.plain_json import parse_json


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_is_read(encoding):
    assert parse_json('{"name": "Süd 東"}'.encode(encoding)) == {"name": "Süd 東"}


def test_nan_comes_through_for_validation_to_name():
    assert math.isnan(parse_json(b'{"kv": NaN}')["kv"])


def test_nesting_is_counted_outside_strings_only():
    value = ["\\", '"' + "[" * 500]
    for _ in range(MAX_NESTING - 1):
        value = [value]
    assert parse_json(json.dumps(value).encode()) == value
    with pytest.raises(InvalidInputError, match="nested"):
        parse_json(json.dumps([value]).encode())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{\n"a": 1,\n}', "line 3"),
        (b'{"a": "cut', "unterminated string at line 1"),
        (b'{"closed": true, "closed": false}', "'closed' appears twice"),
        (b'{"name": "S\xfcd"}', "UTF-8"),
        (b"1" * 5000, "too many digits"),
        (b"[" * 1_000_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_json_is_refused_with_its_cause(content, words):
    with pytest.raises(InvalidInputError, match=words):
        parse_json(content)


def test_the_number_of_values_is_limited(monkeypatch):
    monkeypatch.setattr("domain.formats.plain_json.MAX_JSON_VALUES", 10)
    with pytest.raises(TooLargeError):
        parse_json(json.dumps(list(range(20))).encode())
