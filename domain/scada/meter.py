"""One reading while it is fitted: its loads, their factors, and how far the load flow is from it."""

import math
from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Complexes, Flags, Floats
from domain.loadflow.state import PhaseFlow
from domain.network.measurements import Factors, Measurement, PhaseFactors, Scaling
from domain.scada.scaling import Loads, scaled_kva
from domain.scada.sections import Section

MET_WITHIN = 1e-3
_CONVERGED_WITHIN = 1e-6
# A reading of next to nothing is held to this share of its loads' size, and not of its own.
_LEAST_SHARE = 1e-3
# A reading that is missed by less than this share of its loads' size is a meter's error, or a tap's step.
_NEAR_SHARE = 0.1
# With less reactive power than this, for their real power, loads are taken to have been given none.
_LEAST_Q_SHARE = 0.02
_PROBE = 0.02
_UNITS = {"p_kw": "kW", "q_kvar": "kvar", "current_a": "A"}


class Channel(NamedTuple):
    """One figure of a reading. Each has a factor of its own to meet it."""

    phase: int
    quantity: str


class Meter:
    def __init__(self, section: Section, reading: Measurement, loads: Loads, is_known: Flags) -> None:
        self.section, self.phases = section, sorted(map(str, reading.phases or ()))
        parts = [part for _, part in sorted(reading.phases.items())] if reading.phases else [reading]
        chosen, shares = loads.covered(section.bus, section.stops, self.phases)
        self.loads, self._shares = chosen[~is_known[chosen]], shares[~is_known[chosen]]
        figures = {
            Channel(phase, quantity): value
            for phase, part in enumerate(parts)
            for quantity in _UNITS
            if (value := getattr(part, quantity)) is not None
        }
        self._channels, self._targets = list(figures), np.array(list(figures.values()))
        self._is_q, self._is_current = (
            np.array([channel.quantity == one for channel in figures]) for one in ("q_kvar", "current_a")
        )
        self._has_loads = np.array([self._shares[:, channel.phase].any() for channel in figures])
        self._kva = loads.unscaled_kva[self.loads]
        total = self._total_kva = complex(self._kva.sum())
        self._is_q_of_p = bool(self._is_q.any()) and abs(total.imag) < _LEAST_Q_SHARE * abs(total.real)
        wiring, size_kva = loads.wiring, float(np.abs(self._kva).sum()) / len(parts)
        kv = min(wiring.kv[wiring.from_bus[section.branch]], wiring.kv[wiring.to_bus[section.branch]])
        self._a_per_kva = math.sqrt(3) / kv if self.phases else 1 / (math.sqrt(3) * kv)
        self._sizes = max(size_kva, 1e-6) * np.where(self._is_current, self._a_per_kva, 1)
        self.factors: Floats = np.where(self._is_q, 1.0 - self._is_q_of_p, 1.0)
        # Whether more load lowers the current, as generation beyond exports through it.
        self.exports = False
        self._damping, self._last_miss = 1.0, math.inf

    @property
    def is_zero(self) -> bool:
        return not self._targets.any()

    def _p_and_q(self) -> tuple[Floats, Floats]:
        p_factors = self.factors[~self._is_q]
        q_factors = p_factors * (not self._is_q_of_p)
        q_factors[[channel.phase for channel in self._channels if channel.quantity == "q_kvar"]] = (
            self.factors[self._is_q]
        )
        return p_factors, q_factors

    def kva(self) -> Complexes:
        return scaled_kva(self._kva, self._shares, *self._p_and_q(), self._is_q_of_p)

    def _toward_load(self, flow: PhaseFlow) -> complex:
        return flow.from_kva if self.section.is_fed_at_from else flow.to_kva

    def read(self, flows: list[PhaseFlow]) -> Floats:
        kva = list(map(self._toward_load, flows))
        by_quantity: dict[str, Any] = {
            "p_kw": np.real(kva),
            "q_kvar": np.imag(kva),
            "current_a": [one.current_a for one in flows],
        }
        return np.array([by_quantity[quantity][phase] for phase, quantity in self._channels])

    def is_exporting(self, flows: list[PhaseFlow], less_kva: complex = 0) -> bool:
        """For a current, whose direction no meter gives."""
        kva = sum(map(self._toward_load, flows)) - less_kva
        return bool(self._is_current.any()) and (kva * self._total_kva.conjugate()).real < 0

    def fits_both_ways(self, flows: list[PhaseFlow]) -> bool:
        own = complex(self.kva().sum())
        without_a = abs(sum(map(self._toward_load, flows)) - own) * self._a_per_kva
        return self.is_exporting(flows, own) and bool(without_a > self._targets[self._is_current].sum())

    def _misses(self, now: Floats) -> Floats:
        """As shares of their figures. A phase with no loads, and next to no current, has nothing to miss."""
        least = np.where(self._has_loads, _LEAST_SHARE, 1) * self._sizes
        misses: Floats = np.abs(now - self._targets) / np.maximum(np.abs(self._targets), least)
        return misses

    def miss(self, now: Floats) -> float:
        return float(self._misses(now).max())

    def _own_miss(self, now: Floats) -> float:
        return float(self._misses(now).max(where=self._has_loads, initial=0))

    def is_near(self, now: Floats) -> bool:
        return bool((np.abs(now - self._targets) <= _NEAR_SHARE * self._sizes)[self._has_loads].all())

    def needs_a_step(self, now: Floats) -> bool:
        return self._own_miss(now) > _CONVERGED_WITHIN and self._damping > _PROBE

    def probe(self, channel: int) -> float:
        """By how much to raise a factor, to see its effect."""
        return _PROBE * max(0.25, abs(self.factors[channel])) if channel < len(self.factors) else 0.0

    def step(self, now: Floats, slopes: Floats) -> Floats:
        """The factors after a step of Newton's method, which is shortened while it brings nothing."""
        miss, lacking = self._own_miss(now), (self._targets - now) * self._has_loads
        slopes = slopes * np.outer(self._has_loads, self._has_loads)
        self._damping = self._damping / 2 if miss > 0.99 * self._last_miss else min(1.0, 2 * self._damping)
        self._last_miss, direction = miss, -1 if self.exports else 1
        if (
            is_astray := self._is_current & (direction * np.diag(slopes) <= 0) & np.diag(slopes).astype(bool)
        ).any():
            self._last_miss = math.inf if self._targets.any() else miss
            change = is_astray * direction * (now + self._targets) / self._sizes
        else:
            # Two delta loads cannot set three currents apart; what is nearly singular is taken as being so.
            norms = np.maximum(np.linalg.norm(slopes, axis=0), 1e-12)
            change = np.linalg.lstsq(slopes / norms, lacking, rcond=_PROBE)[0] / norms
        factors = self.factors + self._damping * change
        if (
            self.exports
            and (factors[self._is_current] <= 0).all()
            and not self.factors[self._is_current].any()
        ):
            self.exports = False
            self.wake()
        kept: Floats = np.where(self._is_q, factors, factors * (factors > _CONVERGED_WITHIN))
        return kept

    def wake(self) -> None:
        """Its direction or another reading's loads have changed, so a step may help again."""
        self._damping, self._last_miss = 1.0, math.inf

    def in_words(self, now: Floats) -> str:
        worst = int(self._misses(now).argmax())
        phase, quantity = self._channels[worst]
        where, unit = f" on phase {self.phases[phase]}" if self.phases else "", _UNITS[quantity]
        return f"{now[worst]:,.4g} {unit}{where}, against {self._targets[worst]:,.4g} {unit} read"

    def scaling(self) -> Scaling:
        p_factors, q_factors = ([float(f"{one:.9g}") for one in each] for each in self._p_and_q())
        return Scaling(
            bus=self.section.bus,
            stops=self.section.stops,
            phases=self.phases,
            p_factors=p_factors,
            q_factors=q_factors,
            is_q_of_p=self._is_q_of_p,
        )

    def as_factors(self) -> Factors:
        scaling, total, given = self.scaling(), complex(self.kva().sum()), self._total_kva
        each = [
            PhaseFactors(p_factor=p, q_factor=q)
            for p, q in zip(scaling.p_factors, scaling.q_factors, strict=True)
        ]
        if not self.phases:
            return Factors(**dict(each[0]), load_count=len(self.loads))
        return Factors(
            p_factor=total.real / (given.real or 1),
            q_factor=total.imag / ((given.real if self._is_q_of_p else given.imag) or 1),
            load_count=len(self.loads),
            phases=dict(zip(self.phases, each, strict=True)),
        )
