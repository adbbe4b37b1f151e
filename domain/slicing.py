"""Reading long lists a slice at a time. Pydantic would gather every error, at a kilobyte each."""

from collections.abc import Collection
from itertools import islice
from typing import Any

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from domain.errors import MAX_DEFECTS_LISTED

SLICE = 250
MOST_MEMBERS = 40
_UNKNOWN_MEMBERS_LISTED = 10


def _in_slices(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    if type(given) not in (list, dict) or len(given) <= SLICE:
        return validate(given)
    is_list, errors = isinstance(given, list), list[Any]()
    items, read = iter(given if is_list else given.items()), type(given)()
    for start in range(0, len(given), SLICE):
        try:
            (read.extend if is_list else read.update)(validate(type(given)(islice(items, SLICE))))
        except ValidationError as failure:
            for error in failure.errors(include_url=False):
                first, *rest = error["loc"]
                errors.append({**error, "loc": (start + int(first) if is_list else first, *rest)})
            if len(errors) >= MAX_DEFECTS_LISTED:
                break
    if errors:
        raise ValidationError.from_exception_data("items", errors[:MAX_DEFECTS_LISTED])
    return read


# For each list or dictionary of any length that a client may send.
IN_SLICES = WrapValidator(_in_slices)


def with_few_unknown(given: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """An object that is refused all the same, but not once for each of a million members."""
    unknown = islice((name for name in given if name not in known), _UNKNOWN_MEMBERS_LISTED)
    return {name: given[name] for name in (*known, *unknown) if name in given}
