"""An objective's parts, as a result shows them."""

from domain.loadflow.state import GridState
from domain.network.circuit import BASE_KVA
from domain.network.per_unit import base_current_a
from domain.reconfiguration.models import FeederCurrent, Memberships, ObjectiveParts
from domain.reconfiguration.objectives import balance_index, feeder_current, memberships, objective_guide
from domain.reconfiguration.problem import Problem


def objective_parts(problem: Problem, state: GridState, operations: int) -> ObjectiveParts:
    """`state` has a solution."""
    grid, totals = state.grid, state.totals
    arguments = (grid.circuit, state.flow, problem.feeders, problem.goal, totals, operations)
    guide = objective_guide(*arguments)
    loss, voltage, loading, balance = (max(0.0, grade) for grade in memberships(*arguments))
    base_a = base_current_a(grid.kv[grid.circuit.branches["from_bus"][problem.feeders]])
    return ObjectiveParts(
        objective_value=max(0.0, -guide) if problem.request.objective == "fuzzy" else guide,
        loss_ratio=totals.loss * BASE_KVA / problem.goal["loss_before_kw"][0],
        voltage_deviation_pu=totals.max_drop,
        balance_index=balance_index(totals) if totals.rated_count else None,
        feeder_currents=[
            FeederCurrent(
                branch=grid.branch_ids[head], current_a=feeder_current(grid.circuit, state.flow, head) * base
            )
            for head, base in zip(problem.feeders.tolist(), base_a.tolist(), strict=True)
        ],
        memberships=Memberships(loss=loss, voltage=voltage, loading=loading, balance=balance),
    )
