"""Signs that a network was given in the wrong units."""

from domain.network.document import Network

CHECK_THE_UNITS = "Check the units"
_NO_SOLUTION = (
    "The load flow has no solution: the network is probably overloaded to the point of voltage collapse, "
    "or its units are wrong."
)


def no_solution(network: Network) -> str:
    """A network from a file has the hint in that file's own units."""
    hints = [caveat for caveat in network.caveats if caveat.startswith(CHECK_THE_UNITS)]
    usual = "In a network document, powers are in kW and kvar, impedances in ohms and voltages in kV."
    return " ".join([_NO_SOLUTION, *(hints or [usual])])
