"""The figures of a whole state, as every solver gives them."""

from typing import NamedTuple

# A value at its limit to within the solver's accuracy keeps that limit.
LIMIT_SLACK = 1e-9
# A state with no solution ranks behind any that has one.
UNSOLVED_VIOLATION = 1e9


class Totals(NamedTuple):
    """Without a solution, only counts, `violation` and `harm` hold, and the loss is at no-load voltages."""

    is_solved: bool
    loss_kw: float
    served_kw: float
    violation: float  # summed excess: per unit of voltage, and fractions of a loading or capacity limit
    harm: float  # the part of it that is beyond what the grid tolerates
    violation_count: int
    v_min_pu: float
    v_min_bus: int
    v_max_pu: float
    max_drop_pu: float  # from the source's voltage
    max_rise_pu: float
    max_loading: float  # as a fraction of the rating; -1 where nothing is rated
    loading_sum: float  # over the closed, rated branches
    rated_count: int
    bus_count: int  # of live buses
    loop_count: int
