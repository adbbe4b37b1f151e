"""`serve --example`: the 33-bus network and its plan."""

from contextlib import suppress

from domain.example import example_network
from domain.loadflow.models import Summary
from domain.studies import STUDY_KINDS
from domain.switching.models import Plan
from service.errors import ConflictError
from service.runtime import Runtime
from service.storage.idempotency import Origin


def store_example(runtime: Runtime) -> str:
    """Store the example unless its id is taken, and describe the plan of the example as it is shipped."""
    network = example_network()
    with suppress(ConflictError):
        runtime.networks.create(network, [], Origin())
    kind = STUDY_KINDS["reconfiguration"]
    plan = Plan.model_validate(kind.run(network, kind.request_model(), None))
    lines = [f"The 33-bus example is the network {network.id!r}. Its least-loss plan:"]
    if plan.before is not None:
        lines.append(_line("", "as built", plan.before))
    for number, step in enumerate(plan.steps, 1):
        lines.append(_line(f"{number}.", f"{step.action} switch {step.switch}", step))
    lines.append(f"Open at the end: {', '.join(plan.open_switches)}; loss {plan.after.loss_kw:.3f} kW.")
    return "\n".join(lines)


def _line(number: str, operation: str, state: Summary) -> str:
    return f"{number:>5} {operation:<17}{state.loss_kw:8.3f} kW loss, lowest {state.v_min_pu:.4f} p.u."
