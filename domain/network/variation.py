"""A network's injections at each step of a period."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Self

import numpy as np

from domain.compiled import Flags, Floats, Indexes
from domain.network.grid import Grid
from domain.network.injections import Injections, read_injections
from domain.network.series import CONSTANT, Followed, find_followed, scaled_by
from domain.profiles import Clock, Profiles

_COLD_HOURS = 1


@dataclass(frozen=True)
class Variation:
    profiles: Profiles
    # At a factor of 1.
    nominal: Injections
    followed: Followed
    # Loads that are cold follow a second copy of the series, which has this factor in the first hour.
    cold_factor: float = 1

    @property
    def clock(self) -> Clock:
        return self.profiles.clock

    def factors(self, steps: Indexes) -> Floats:
        """By step and series, with the constant last."""
        factors = np.ones((len(steps), len(self.profiles.names) + 1))
        factors[:, :-1] = self.profiles.factors[steps]
        if self.cold_factor == 1:
            return factors
        is_cold = steps * self.clock.step_hours < _COLD_HOURS - 1e-9
        return np.hstack(
            [factors, factors * np.where(is_cold, self.cold_factor, 1)[:, None], factors[:, -1:]]
        )

    def at(self, step: int) -> Injections:
        return scaled_by(self.nominal, self.followed, self.factors(np.array([step], np.int32))[0])

    def mean(self) -> Injections:
        """Of a variation with no cold loads."""
        return scaled_by(self.nominal, self.followed, np.append(self.profiles.factors.mean(axis=0), 1))

    def with_cold_loads(self, is_cold: Flags, factor: float) -> Self:
        if factor == 1:
            return self
        width, loads = len(self.profiles.names) + 1, self.followed.loads
        loads = np.where(is_cold[:, None], loads % width + width, loads).astype(np.int32)
        return replace(self, followed=self.followed._replace(loads=loads), cold_factor=factor)

    def part(self, steps: range) -> Self:
        return replace(self, profiles=self.profiles.part(steps))


def vary(grid: Grid, profiles: Profiles) -> Variation:
    nominal = read_injections(grid.network, grid.bus_index, grid.injections.load_scale)
    return Variation(profiles, nominal, find_followed(grid.network, profiles.index))


def steady(grid: Grid) -> Variation:
    """The first hour and the one after it, in which only cold load changes."""
    clock, given = Clock(datetime(2000, 1, 1, tzinfo=UTC), timedelta(hours=_COLD_HOURS), 2), grid.injections
    followed = Followed(
        *(np.full((len(one), 2), CONSTANT, np.int32) for one in (given.loads, given.generators))
    )
    return Variation(Profiles(clock, [], np.empty((2, 0))), given, followed)
