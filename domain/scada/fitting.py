"""Scaling the loads until the load flow gives each reading.

Each fit starts from the loads as they were given, so repeated readings cannot drift. Readings of one depth
hardly affect each other, and take their steps together; the deepest go first.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, copied
from domain.errors import Defect, InvalidInputError
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import PhaseFlow, SolvedState
from domain.network.document import Network
from domain.network.grid import make_grid
from domain.network.measurements import Factors, Measurement, Scaling
from domain.scada.meter import MET_WITHIN, Meter
from domain.scada.scaling import Loads
from domain.scada.sections import Section, find_sections
from domain.words import some_ids

_MOST_SWEEPS, _MOST_HALVINGS, _MOST_SETBACKS, _MOST_FITS, _MOST_TURNS = 40, 6, 4, 6, 4
# No network in service sags or is loaded so far; a fault current, or a figure in the wrong unit, says so.
_LEAST_PU, _MOST_LOADING_PERCENT = 0.7, 300
_SURPRISING_FACTOR = 10
_IDS_WITH_FIGURES = 20


class Fitted(NamedTuple):
    scalings: list[Scaling]
    factors: dict[str, Factors]
    warnings: list[str]


def fit_measurements(network: Network, readings: Mapping[str, Measurement], known: Collection[str]) -> Fitted:
    """A reading that cannot be met is left out, and the others are fitted again without it."""
    present, loads = solve_grid(make_grid(network)), Loads(network)
    wanted = {present.grid.branch_index[id_]: reading for id_, reading in readings.items()}
    _check_phases(present, wanted)
    is_known, unused = np.array([load.id in known for load in network.loads], np.bool_), dict[int, str]()
    for fits_left in reversed(range(_MOST_FITS)):
        sections, without = find_sections(present, wanted.keys() - unused.keys())
        fit = _best_fit(present, sections, lambda one: Meter(one, wanted[one.branch], loads, is_known))
        unused |= without | (refused := fit.refused)
        if not refused:
            break
        if not fits_left:
            unused |= {
                one.branch: "too many readings contradict each other"
                for one in sections
                if one.branch not in unused
            }
    meters, ids = [one for one in fit.meters if one.section.branch not in unused], present.grid.branch_ids
    by_warning = defaultdict[str, list[str]](list)
    for count, (branch, why) in enumerate(sorted(unused.items())):
        by_warning[f"is not used: {why if count < _IDS_WITH_FIGURES else why.partition(';')[0]}"].append(
            ids[branch]
        )
    for meter in meters:
        for remark in fit.remarks_on(meter):
            by_warning[remark].append(ids[meter.section.branch])
    return Fitted(
        [meter.scaling() for meter in meters if len(meter.loads)],
        {ids[meter.section.branch]: meter.as_factors() for meter in meters},
        [f"The reading on branch {some_ids(branches)} {what}." for what, branches in by_warning.items()],
    )


def _best_fit(present: SolvedState, sections: list[Section], meter_for: Callable[[Section], Meter]) -> "_Fit":
    """Each current keeps its direction, unless more readings are met with it turned."""
    best, turned = _Fit(present, list(map(meter_for, sections)), set()), set[int]()
    for branch in best.either_way()[:_MOST_TURNS]:
        if best.unmet_count():
            other = _Fit(present, list(map(meter_for, sections)), turned | {branch})
            if other.unmet_count() < best.unmet_count():
                best, turned = other, turned | {branch}
    return best


def _check_phases(state: SolvedState, readings: Mapping[int, Measurement]) -> None:
    by_phase = [branch for branch, reading in readings.items() if reading.phases]
    defects = [
        Defect(
            element="measurements",
            id=state.grid.branch_ids[branch],
            field="phases",
            message=f"The branch has the phases {', '.join(has)}; give only those."
            if has
            else "The network is balanced; give the three phases' total power, or their current.",
        )
        for branch, has in zip(by_phase, state.phase_flows(by_phase) if by_phase else (), strict=True)
        if not has.keys() >= set(readings[branch].phases or ())
    ]
    if defects:
        raise InvalidInputError(defects)


class _Fit:
    def __init__(self, present: SolvedState, meters: list[Meter], turned: Collection[int]) -> None:
        self.meters, self._state = meters, present
        for meter, flows in zip(meters, self._flows(meters), strict=True) if present.totals.is_solved else ():
            meter.exports = meter.is_exporting(flows) != (meter.section.branch in turned)
        self._state, self._loads = present.fork(present.closed), copied(present.grid.injections.loads)
        self._least_pu, self._setbacks = 0.0, dict.fromkeys(meters, 0)
        self.refused = self._run()

    def _solve(self, changed: list[Meter]) -> bool:
        for meter in changed:
            self._loads["kva"][meter.loads] = meter.kva()
        self._state.set_injections(self._state.grid.injections._replace(loads=self._loads))
        return self._state.totals.is_solved

    def _flows(self, meters: list[Meter]) -> list[list[PhaseFlow]]:
        branches = [meter.section.branch for meter in meters]
        by_phase = (
            self._state.phase_flows(branches) if any(one.phases for one in meters) else [{}] * len(meters)
        )
        totals = self._state.branch_flows(branches)[["from_kva", "to_kva", "from_a", "to_a"]].tolist()
        return [
            [phases[phase] for phase in meter.phases] or [PhaseFlow(from_kva, to_kva, max(currents_a))]
            for meter, phases, (from_kva, to_kva, *currents_a) in zip(meters, by_phase, totals, strict=True)
        ]

    def _read(self, meters: list[Meter]) -> list[Floats]:
        return [meter.read(flows) for meter, flows in zip(meters, self._flows(meters), strict=True)]

    def _run(self) -> dict[int, str]:
        """By branch, why readings must be left out."""
        if not self.meters:
            return {}
        if not self._start():
            return {one.section.branch: "the load flow has no solution" for one in self.meters}
        levels = defaultdict[int, list[Meter]](list)
        for meter in sorted(self.meters, key=lambda one: -one.section.depth):
            levels[meter.section.depth].append(meter)
        for _ in range(2):
            for _ in range(_MOST_SWEEPS):
                if not sum(map(self._advance, levels.values())):
                    break
                if absurd := [one for one in self.meters if self._setbacks[one] >= _MOST_SETBACKS]:
                    return {one.section.branch: "it would take the voltage to collapse" for one in absurd}
            for meter in self.meters:
                meter.wake()
        return self._beyond_ratings() or {
            meter.section.branch: f"no scaling of its loads meets it; at best {meter.in_words(now)}"
            for meter, now in zip(self.meters, self._read(self.meters), strict=True)
            if len(meter.loads) and meter.miss(now) > MET_WITHIN and not meter.is_near(now)
        }

    def _start(self) -> bool:
        """The loads as given may be far more than the network could carry."""
        for _ in range(3 * _MOST_HALVINGS):
            if self._solve(self.meters):
                self._least_pu = min(_LEAST_PU, self._state.totals.v_min_pu - 0.05)
                return True
            for meter in self.meters:
                meter.factors /= 2
        return False

    def _advance(self, level: list[Meter]) -> bool:
        nows = {one: now for one, now in zip(level, self._read(level), strict=True) if one.needs_a_step(now)}
        if not (meters := list(nows)):
            return False
        slopes = {meter: np.zeros((len(now), len(now))) for meter, now in nows.items()}
        for channel in range(max(map(len, nows.values()))):
            probed = {one: (one.factors, by) for one in meters if (by := one.probe(channel))}
            for meter, (factors, by) in probed.items():
                meter.factors = factors + by * (np.arange(len(factors)) == channel)
            self._solve(meters)
            for (meter, (factors, by)), now in zip(probed.items(), self._read(list(probed)), strict=True):
                meter.factors, slopes[meter][:, channel] = factors, np.nan_to_num((now - nows[meter]) / by)
        for meter in meters:
            self._loads["kva"][meter.loads] = meter.kva()
        self._take({meter: meter.step(now, slopes[meter]) for meter, now in nows.items()})
        return True

    def _try(self, steps: Mapping[Meter, Floats]) -> bool:
        before = {meter: meter.factors for meter in steps}
        for meter, factors in steps.items():
            meter.factors = factors
        if self._solve(list(steps)) and self._state.totals.v_min_pu >= self._least_pu:
            return True
        for meter, factors in before.items():
            meter.factors = factors
        self._solve(list(steps))
        return False

    def _take(self, steps: dict[Meter, Floats]) -> None:
        """Halving the set finds the step that goes too far, and holds up no other."""
        if self._try(steps):
            return
        if len(items := list(steps.items())) > 1:
            self._take(dict(items[: len(items) // 2]))
            self._take(dict(items[len(items) // 2 :]))
            return
        ((meter, factors),) = items
        shorter = (meter.factors + (factors - meter.factors) / 2**count for count in range(1, _MOST_HALVINGS))
        self._setbacks[meter] += 1 if any(self._try({meter: one}) for one in shorter) else _MOST_SETBACKS

    def _beyond_ratings(self) -> dict[int, str]:
        branches = [meter.section.branch for meter in self.meters]
        loadings = self._state.branch_flows(branches)["loading_percent"].tolist()
        return {
            meter.section.branch: f"it is over {_MOST_LOADING_PERCENT}% of the branch's rating"
            for meter, loading, now in zip(self.meters, loadings, self._read(self.meters), strict=True)
            if loading > _MOST_LOADING_PERCENT and meter.miss(now) <= MET_WITHIN
        }

    def unmet_count(self) -> int:
        pairs = zip(self.meters, self._read(self.meters), strict=True)
        return sum(not meter.miss(now) <= MET_WITHIN for meter, now in pairs)

    def either_way(self) -> list[int]:
        """The branches whose current could flow either way, the deepest first."""
        pairs = sorted(
            zip(self.meters, self._flows(self.meters), strict=True), key=lambda one: -one[0].section.depth
        )
        return [
            meter.section.branch for meter, flows in pairs if len(meter.loads) and meter.fits_both_ways(flows)
        ]

    def remarks_on(self, meter: Meter) -> list[str]:
        (flows,) = self._flows([meter])
        now, remarks = meter.read(flows), []
        if meter.is_zero and len(meter.loads) and not meter.kva().real.any():
            remarks.append("is zero, so its loads are taken as off until the next; check the meter")
        elif meter.miss(now) > MET_WITHIN:
            lead = "is not met" if len(meter.loads) else "has no loads of its own to scale"
            remarks.append(f"{lead}: the load flow gives {meter.in_words(now)}")
        if np.abs(meter.scaling().p_factors).max() > _SURPRISING_FACTOR:
            remarks.append(f"makes its loads over {_SURPRISING_FACTOR} times what they were given; check it")
        if len(meter.loads) and meter.fits_both_ways(flows):
            way = "toward the source" if meter.exports else "toward the load"
            remarks.append(f"is a current that could flow either way, and is taken {way}; send p_kw")
        return remarks
