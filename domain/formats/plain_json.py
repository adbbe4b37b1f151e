"""JSON as plain data, with limits and with errors that say where."""

import json
from collections import Counter

import numpy as np

from domain.errors import Defect, InvalidInputError, TooLargeError
from domain.formats.limits import MAX_JSON_VALUES, MAX_NESTING
from domain.formats.text import decode

_ALL_BUT_STRUCTURE = bytes(byte for byte in range(256) if byte not in b'"[]{}')


def parse_json(content: bytes) -> object:
    """Parse a file or request body. NaN and infinities come through, for validation to refuse by field."""
    text, guessed_encoding = decode(content)
    if guessed_encoding:
        raise InvalidInputError([Defect(message="JSON must be Unicode; save it as UTF-8.")])
    return parse_json_text(text)


def parse_json_text(text: str) -> object:
    """Parse JSON that is already decoded."""
    if not text or text.isspace():
        raise InvalidInputError([Defect(message="This is empty; send a JSON object.")])
    if len(text) > MAX_JSON_VALUES and sum(map(text.count, ",[]{}")) > MAX_JSON_VALUES:
        raise TooLargeError(f"The JSON holds more than the limit of {MAX_JSON_VALUES:,} values and brackets.")
    # Most state updates have too few brackets to be worth measuring.
    if text.count("{") + text.count("[") > MAX_NESTING and _nesting(text) > MAX_NESTING:
        message = f"The JSON is nested deeper than the limit of {MAX_NESTING} levels."
        raise InvalidInputError([Defect(message=message)])
    try:
        return json.loads(text, object_pairs_hook=_object_without_repeats)
    except json.JSONDecodeError as failure:
        reason = failure.msg.removesuffix(" at").removesuffix(" starting")
        message = (
            f"This is not valid JSON: {reason[0].lower()}{reason[1:]} "
            f"at line {failure.lineno}, character {failure.colno}."
        )
        raise InvalidInputError([Defect(row=failure.lineno, message=message)]) from None
    except ValueError:
        raise InvalidInputError([Defect(message="A number in the JSON has too many digits.")]) from None


def _nesting(text: str) -> int:
    """The greatest depth of brackets outside strings, found without recursion."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _ALL_BUT_STRUCTURE), dtype=np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int32).max(initial=0))


def _object_without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON parsers keep the last of two equal keys, which would drop the first without a word."""
    members = dict(pairs)
    if len(members) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        message = f"The key {key!r:.80} appears twice in one JSON object; keep one."
        raise InvalidInputError([Defect(message=message)])
    return members
