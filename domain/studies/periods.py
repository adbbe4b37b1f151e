"""What is shown of a period."""

from datetime import UTC, datetime, timedelta

from domain.loadflow.period_words import hours_in_words
from domain.studies.outcome import Data
from domain.studies.summary import Row, Table
from domain.words import figure

AT_THEIR_WORST = "Limits broken, each at its worst"
_LINES = (
    ("Energy lost, kWh", "loss_kwh", 1),
    ("Outside limits, h", "hours_outside_limits", 2),
    ("Lowest voltage, p.u.", "v_min_pu", 4),
    ("Highest voltage, p.u.", "v_max_pu", 4),
    ("Highest loading, %", "max_loading_percent", 1),
)


def when(time: str | datetime) -> str:
    time = (datetime.fromisoformat(time) if isinstance(time, str) else time).astimezone(UTC)
    return f"{time:%Y-%m-%d %H:%M}{f':{time:%S}' * bool(time.second)} UTC"


def periods_table(summaries: dict[str, Data]) -> Table:
    """A column for each period summary."""
    periods = list(summaries.values())
    rows = [
        Row([label, *(figure(period[name], decimals) for period in periods)])
        for label, name, decimals in _LINES
        if any(period[name] is not None for period in periods)
    ]
    days, times = zip(*(when(period["worst_at"]).split(" ", 1) for period in periods), strict=True)
    rows += [Row(["Worst step", *days]), Row(["  at", *times])]
    start = datetime.fromisoformat(periods[0]["start"])
    title = f"From {when(start)} to {when(start + timedelta(hours=periods[0]['hours']))}"
    return Table(title, [""], list(summaries), rows)


def compared(period: Data) -> Table:
    return periods_table({"Before": period["before"], "After": period["after"]})


def limits_over_time(period: Data) -> str:
    hours = period["hours_outside_limits"]
    return f"breaks limits for {hours_in_words(hours)}" if hours else "keeps every limit at every step"
