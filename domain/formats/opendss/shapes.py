"""Load shapes, and the profiles that they make on one clock."""

import math
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats
from domain.errors import InvalidInputError, TooLargeError
from domain.formats.draft import Draft
from domain.formats.opendss.script import Item, Script
from domain.formats.opendss.syntax import Setting, Where, lines_of, parameters_of
from domain.profiles import MAX_FACTOR, Profiles, check_size, make_profiles

_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
_SECONDS = {"interval": 3600, "minterval": 60, "sinterval": 1}


class Shape(NamedTuple):
    step_s: int
    p: Floats
    q: Floats | None
    is_actual: bool


def _column(script: Script, path: Setting, place: int, has_heading: bool = False) -> Floats:
    member = script.file_for(path)
    if path.name in _BINARY:
        script.spend(len(content := member.read()) // 2)
        return np.frombuffer(
            content[: len(content) // 4 * 4 if path.name == "sngfile" else len(content) // 8 * 8],
            _BINARY[path.name],
        ).astype(float)
    script.spend(len(member.text) // 2)
    values = []
    for number, line in list(enumerate(lines_of(member.text), 1))[has_heading:]:
        if cells := line.replace(",", " ").split():
            values.append(
                Setting("", cells[place] if place < len(cells) else "", Where(member.name, number)).number
            )
    return np.array(values)


def numbers_in(setting: Setting, script: Script) -> Floats:
    """As written, or from `file=`."""
    if "=" not in setting.text[:20]:
        return np.array(setting.numbers)
    (kind, path), *options = parameters_of(setting.text) or [("", "")]
    given = {name[:1]: Setting(name, text, setting.where) for name, text in options}
    place = given["c"].whole(1, 10_000) - 1 if "c" in given else 0
    has_heading = "h" in given and given["h"].is_yes
    return _column(script, Setting(kind, path, setting.where), place, has_heading)


def read_shape(item: Item, script: Script) -> Shape:
    step_s, columns = 3600.0, dict[str, Floats]()
    for setting in item.settings:
        if setting.name in _SECONDS:
            step_s = setting.number * _SECONDS[setting.name]
        elif setting.name in ("mult", "pmult", "qmult", "hour"):
            columns[setting.name[0].replace("m", "p")] = numbers_in(setting, script)
        elif setting.name in ("csvfile", "pqcsvfile"):
            names = "h" * (step_s == 0) + ("pq" if setting.name == "pqcsvfile" else "p")
            columns |= {name: _column(script, setting, place) for place, name in enumerate(names)}
        elif setting.name in _BINARY:
            values = _column(script, setting, 0)
            columns |= {"p": values} if step_s else {"h": values[:-1:2], "p": values[1::2]}
        elif setting.name == "action" and setting.word.startswith("n"):
            for name in columns.keys() & {"p", "q"}:
                columns[name] = columns[name] / (
                    item.number(f"{name}base", 0) or np.abs(columns[name]).max(initial=0) or 1
                )
    count = min([max(0, round(item.number("npts", 1e9))), *map(len, columns.values())])
    columns = {name: values[:count] for name, values in columns.items()}
    if count == 0 or "p" not in columns or not all(np.isfinite(values).all() for values in columns.values()):
        item.where.refuse(f"{item} has no numbers, or some that are not; give it a mult.")
    if step_s <= 0 and "h" in columns and count > 1:
        seconds = columns.pop("h") * 3600
        step_s = max(1.0, np.diff(seconds).min(), np.ptp(seconds) / (10 * count))
        times = np.arange(seconds.min(), seconds.max() + step_s / 2, step_s)
        columns = {name: np.interp(times, seconds, values) for name, values in columns.items()}
    return Shape(max(1, round(step_s)), columns["p"], columns.get("q"), item.is_yes("useactual"))


class Shapes:
    def __init__(self, script: Script) -> None:
        self._script, self._read = script, dict[Item, Shape]()
        self._series: dict[str, tuple[int, Floats]] = {}

    def named(self, setting: Setting) -> Shape | None:
        if setting.word in ("none", "default") and setting.word not in self._script.items["loadshape"]:
            return None
        if (item := self._script.named("loadshape", setting)) not in self._read:
            self._read[item] = read_shape(item, self._script)
        return self._read[item]

    def fields_for(self, item: Item, kva: complex) -> dict[str, str]:
        """Its yearly shape, or else its daily one. A shape in kW is divided by the element's own power."""
        given = next((item.last[name] for name in ("yearly", "daily", "duty") if name in item.last), None)
        if given is None or item.word("status").startswith("f") or (shape := self.named(given)) is None:
            return {}
        fields = {}
        for field, values, own, suffix in (
            ("profile", shape.p, kva.real, ""),
            ("q_profile", shape.q, kva.imag, ":q"),
        ):
            if values is not None and (own or not shape.is_actual):
                is_own = shape.is_actual and not math.isclose(own, values[np.abs(shape.p).argmax()])
                name = (f"{item}" if is_own else given.word) + suffix
                fields[field] = name
                self._series.setdefault(name, (shape.step_s, values / own if shape.is_actual else values))
        return fields

    def profiles(self, draft: Draft) -> Profiles | None:
        """At the shortest step, and as long as the longest shape. Shorter ones repeat, as in OpenDSS."""
        if not self._series:
            return None
        step_s = math.gcd(*(own_s for own_s, _ in self._series.values()))
        count = max(own_s * len(values) for own_s, values in self._series.values()) // step_s
        start = datetime(datetime.now(UTC).year, 1, 1, tzinfo=UTC)
        try:
            check_size(count, len(self._series))
            series = {
                name: np.clip(values, -MAX_FACTOR, MAX_FACTOR)[
                    np.arange(count) * step_s // own_s % len(values)
                ]
                for name, (own_s, values) in self._series.items()
            }
            profiles = make_profiles(start, step_s / 60, series, "loadshape")
        except (TooLargeError, InvalidInputError) as failure:
            draft.warn(f"The load shapes are left out. {failure}")
            return None
        draft.warn(f"Load shapes have no dates, so their profiles begin at {start:%Y-%m-%d} 00:00 UTC.")
        return profiles


def peak(values: Floats) -> float:
    return float(values[np.abs(values).argmax()])
