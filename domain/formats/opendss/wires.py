"""A line's impedance and capacitance for each metre, from its wires and where they hang or lie.

The earth return is Deri's (IEEE Trans. PAS-100, 1981) or Carson's, and cables are as in Kersting,
Distribution System Modeling and Analysis, chapters 4 and 5.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ive

from domain.compiled import Complexes, Floats
from domain.formats.opendss.script import Item
from domain.formats.opendss.syntax import Setting

_MU0, _E0 = 4e-7 * math.pi, 8.854e-12
_METRES = {
    "mi": 1609.344,
    "kf": 304.8,
    "km": 1000.0,
    "m": 1.0,
    "me": 1.0,
    "ft": 0.3048,
    "in": 0.0254,
    "cm": 0.01,
}
_METRES |= {"mm": 0.001}
_AC_OVER_DC, _GMR_OVER_RADIUS, _TAPE_OHM_M = 1.02, 0.7788, 2.3718e-8


def metres(unit: Setting | None) -> float | None:
    """None for no unit."""
    if unit is None or unit.word[:2] == "no":
        return None
    return _METRES.get(unit.word[:2]) or unit.refuse("is not a unit; use mi, kft, km, m, ft, in, cm or mm.")


class Screen(NamedTuple):
    """A cable's concentric neutral, or with no strands its tape."""

    ohm: float
    gmr: float
    radius: float
    strands: float
    # Of the core against it.
    farads: float


class Wire(NamedTuple):
    """In metres, and for each metre."""

    ac_ohm: float
    dc_ohm: float
    gmr: float
    radius: float
    max_a: float
    screen: Screen | None


def read_wire(item: Item) -> Wire:
    per_length, of_gmr, of_radius = (
        metres(item.last.get(name)) for name in ("runits", "gmrunits", "radunits")
    )
    per_length, of_gmr, of_radius = per_length or 1.0, of_gmr or of_radius or 1.0, of_radius or of_gmr or 1.0
    size, resistance = item.latest("radius", "diam"), item.latest("rac", "rdc") or item.required("rac")
    given_radius = size and size.positive / (2 if size.name == "diam" else 1) * of_radius
    gmr = (
        _GMR_OVER_RADIUS * given_radius
        if given_radius and "gmrac" not in item.last
        else item.required("gmrac").positive * of_gmr
    )
    ac_ohm = item.positive("rac", resistance.positive * _AC_OVER_DC)
    dc_ohm = item.positive("rdc", resistance.positive / _AC_OVER_DC)
    radius = item.number("capradius", 0) * of_radius or given_radius or gmr / _GMR_OVER_RADIUS
    screen = None if item.kind == "wiredata" else _read_screen(item, per_length, of_gmr, of_radius)
    return Wire(ac_ohm / per_length, dc_ohm / per_length, gmr, radius, item.number("normamps", 0), screen)


def _read_screen(item: Item, per_length: float, of_gmr: float, of_radius: float) -> Screen:
    def size(name: str) -> float:
        return item.required(name).positive * of_radius

    outer = size("diains") / 2
    if size("inslayer") >= outer:
        item.last["inslayer"].refuse("leaves no room for the core; correct it or DiaIns.")
    farads = 2 * math.pi * _E0 * item.positive("epsr", 2.3) / math.log(outer / (outer - size("inslayer")))
    if item.kind == "tsdata":
        overlap = math.sqrt(50 / (100 - min(99.0, item.number("tapelap", 20))))
        radius = abs(size("diashield") - size("tapelayer")) / 2
        return Screen(
            _TAPE_OHM_M / (math.pi * size("diashield") * size("tapelayer") * overlap),
            radius,
            radius,
            0,
            farads,
        )
    count = item.last["k"].whole(1, 100) if "k" in item.last else 2
    radius = abs(size("diacable") - size("diastrand")) / 2
    strand_gmr = item.positive("gmrstrand", 0) * of_gmr or _GMR_OVER_RADIUS * size("diastrand") / 2
    gmr = (strand_gmr * count / radius) ** (1 / count) * radius
    return Screen(item.required("rstrand").positive / per_length / count, gmr, radius, count, farads)


def kron(matrix: Complexes, count: int) -> Complexes:
    """With the conductors after the first so many grounded."""
    if count == len(matrix):
        return matrix
    kept, cut = slice(count), slice(count, None)
    reduced: Complexes = matrix[kept, kept] - matrix[kept, cut] @ np.linalg.solve(
        matrix[cut, cut], matrix[cut, kept]
    )
    return reduced


def line_constants(
    wires: Sequence[Wire], places: Complexes, count: int, hz: float, earth_ohm_m: float, earth_model: str
) -> tuple[Complexes, Floats]:
    """Ohms and farads of the first `count` wires. `places` are across, and as the imaginary part, up."""
    screens = [(core, wire.screen) for core, wire in enumerate(wires) if wire.screen]
    centres = np.append(places, places[[core for core, _ in screens]])
    apart = np.abs(centres[:, None] - centres)
    for own, (core, screen) in enumerate(screens, len(wires)):
        if screen.strands:
            others = np.flatnonzero(apart[own, : len(wires)] > screen.radius)
            apart[own, others] *= (1 - (screen.radius / apart[own, others]) ** screen.strands) ** (
                1 / screen.strands
            )
        apart[own, core] = screen.radius
        apart[:, own] = apart[own]
    np.fill_diagonal(apart, [*(wire.gmr for wire in wires), *(screen.gmr for _, screen in screens)])
    own_ohm = [
        *(_resistance(wire, hz, earth_model) for wire in wires),
        *(screen.ohm for _, screen in screens),
    ]
    ohm = (
        np.diag(own_ohm)
        + _earth_return(centres, hz, earth_ohm_m, earth_model)
        - 1j * hz * _MU0 * np.log(apart)
    )
    if screens:
        return kron(ohm, count), np.diag(
            [wire.screen.farads if wire.screen else 0.0 for wire in wires[:count]]
        )
    np.fill_diagonal(apart, [wire.radius for wire in wires])
    potential = np.log(np.abs(places[:, None] - places.conj()) / apart) / (2 * math.pi * _E0)
    return kron(ohm, count), np.linalg.inv(potential)[:count, :count].astype(float)


def _resistance(wire: Wire, hz: float, earth_model: str) -> float:
    """Deri's model goes with the skin effect, from the resistance to direct current."""
    if not earth_model.startswith("d"):
        return wire.ac_ohm
    depth = (1 + 1j) * math.sqrt(hz * _MU0 / wire.dc_ohm)
    bessel = complex(ive(0, depth) / ive(1, depth)) if abs(depth) <= 35 else 1
    return ((1 + 1j) * bessel).real * math.sqrt(wire.dc_ohm * hz * _MU0) / 2


def _earth_return(centres: Complexes, hz: float, earth_ohm_m: float, earth_model: str) -> Complexes:
    heights, across = np.abs(centres.imag), centres.real[:, None] - centres.real
    images, inverse_depth = heights[:, None] + heights, math.sqrt(2 * math.pi * hz * _MU0 / earth_ohm_m)
    if earth_model.startswith("d"):
        terms = 1j * np.log(np.sqrt((images + 2 / (inverse_depth * cmath.sqrt(1j))) ** 2 + across**2))
    elif earth_model.startswith("f"):
        distance = np.hypot(images, across)
        k, angle = inverse_depth * distance, np.arccos(images / distance)
        first, third = k * np.cos(angle) / (3 * math.sqrt(2)), k**3 * np.cos(3 * angle) / (45 * math.sqrt(2))
        second = k**2 / 16 * (np.cos(2 * angle) * (0.6728 + np.log(2 / k)) + angle * np.sin(2 * angle))
        real = math.pi / 8 - first + second + third - math.pi * k**4 * np.cos(4 * angle) / 1536
        reactive = (
            0.5 * np.log(1.85138 / inverse_depth) + first - math.pi * k**2 * np.cos(2 * angle) / 64 + third
        )
        terms = 2 * (real + 1j * reactive)
    else:
        terms = np.full(across.shape, math.pi / 4 + 1j * math.log(658.5 * math.sqrt(earth_ohm_m / hz)))
    ohm: Complexes = hz * _MU0 * terms
    return ohm
