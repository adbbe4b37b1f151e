"""A result's figures at every step of its period, as a table."""

import csv
import io
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from domain.compiled import Floats
from domain.fields import Model
from domain.loadflow.models import PeriodComparison, PeriodSummary
from domain.loadflow.study import or_null
from domain.profiles import in_words


def columns_by_step(result: Model) -> dict[str, Floats]:
    """Empty with no period."""
    match getattr(result, "period", None):
        case PeriodSummary() as period:
            return dict(period.by_step)
        case PeriodComparison(before=before, after=after):
            states = (("before", before), ("after", after))
            return {
                f"{state}.{name}": one for state, period in states for name, one in period.by_step.items()
            }
    return {}


def period_as_csv(period: Mapping[str, Any], columns: Mapping[str, Floats]) -> bytes:
    """`period` is the result's, as plain data."""
    summary = period.get("after", period)
    start, step = datetime.fromisoformat(summary["start"]), timedelta(minutes=summary["step_minutes"])
    cells = [
        ["true" if one else "false" for one in values.tolist()] if values.dtype == bool else or_null(values)
        for values in columns.values()
    ]
    writer = csv.writer(output := io.StringIO())
    writer.writerow(["at", *columns])
    writer.writerows(
        (in_words(start + place * step), *row) for place, row in enumerate(zip(*cells, strict=True))
    )
    return output.getvalue().encode("utf-8-sig")
