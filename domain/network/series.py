"""Which series each load and generator follows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Indexes, Records
from domain.errors import Defect, InvalidInputError
from domain.network.document import Network
from domain.network.elements import Generator, Load
from domain.network.injections import Injections
from domain.words import some_ids

# The place of the constant factor 1, which comes after the series.
CONSTANT = -1


class Followed(NamedTuple):
    """For each element, the places of its series for real and for reactive power."""

    loads: Indexes
    generators: Indexes


def series_named(network: Network) -> set[str]:
    elements: tuple[Load | Generator, ...] = (*network.loads, *network.generators)
    return {
        name
        for one in elements
        if one.profile or one.q_profile
        for name in (one.profile, one.q_profile)
        if name
    }


def unmatched_in_words(network: Network, names: Sequence[str]) -> list[str]:
    named, warnings = series_named(network), []
    if missing := sorted(named.difference(names)):
        warnings.append(
            f"The network needs series that the set lacks, so no study can use it: {some_ids(missing)}."
        )
    if unused := [name for name in names if name not in named]:
        warnings.append(f"No load or generator follows these series: {some_ids(unused)}.")
    return warnings


def find_followed(network: Network, index: Mapping[str, int]) -> Followed:
    missing, found = dict[str, Defect](), []
    for elements in ("loads", "generators"):
        places = np.full((len(getattr(network, elements)), 2), CONSTANT, np.int32)
        for row, one in enumerate(getattr(network, elements)):
            for column, name in enumerate((one.profile, one.q_profile or one.profile)):
                if name in index:
                    places[row, column] = index[name]
                elif name is not None and name not in missing:
                    message = f"The period has no series {name!r}; it has {some_ids(list(index))}."
                    field = "q_profile" if column else "profile"
                    missing[name] = Defect(element=elements, id=one.id, field=field, message=message)
        found.append(places)
    if missing:
        raise InvalidInputError(missing.values())
    return Followed(*found)


def scaled_by(injections: Injections, followed: Followed, factors: Floats) -> Injections:
    """`factors` are by series, with the constant last. Units beyond the network's own stay as they are."""

    def scaled(elements: Records, places: Indexes) -> Records:
        kva = (elements := elements.copy())["kva"][: len(places)]
        kva[:] = kva.real * factors[places[:, 0]] + 1j * (kva.imag * factors[places[:, 1]])
        return elements

    return injections._replace(
        loads=scaled(injections.loads, followed.loads),
        generators=scaled(injections.generators, followed.generators),
    )


def at_step(network: Network, injections: Injections, factors: Mapping[str, float]) -> Injections:
    followed = find_followed(network, {name: place for place, name in enumerate(factors)})
    return scaled_by(injections, followed, np.array([*factors.values(), 1.0]))
