"""The admittance matrix of each kind of branch, and of a source, between its own terminals."""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from domain.compiled import Complexes, Flags, Floats
from domain.network.elements import Line, Source, Transformer
from domain.network.phases import ABC, GROUND, NEUTRAL, ROOT3

BASE_KVA = 1000.0
# What stands for no impedance at all.
LEAST_IMPEDANCE = 1e-8j
# Less than this to ground, and a delta's voltages to ground are noise.
_LEAST_PPM = 1e-3
TURNS = {phase: cmath.rect(1, -2 * math.pi / 3 * place) for place, phase in enumerate(ABC)}
_SEQUENCES = np.array([[1, turn, turn.conjugate()] for turn in TURNS.values()])


def base_ohm(kv: Floats | float) -> Floats:
    return np.asarray(kv) ** 2 * 1000 / 3 / BASE_KVA


def of_lines(lines: Sequence[Line], count: int, kv: Floats) -> Complexes:
    """Pi sections of so many conductors; those at the from end come first."""
    unit = np.eye(count)

    def matrices(field: str, plain: str) -> Floats:
        return np.array([getattr(line, field) or getattr(line, plain) * unit for line in lines])

    ohm = base_ohm(kv)[:, None, None]
    series = (matrices("r_matrix_ohm", "r_ohm") + 1j * matrices("x_matrix_ohm", "x_ohm")) / ohm
    size = np.abs(series).max(axis=(1, 2))
    is_singular = (size < abs(LEAST_IMPEDANCE)) | (np.abs(np.linalg.det(series)) < 1e-12 * size**count)
    series[is_singular] += unit * LEAST_IMPEDANCE * np.maximum(1, size[is_singular])[:, None, None]
    through = np.linalg.inv(series)
    conductance = np.array([line.g_us for line in lines])[:, None, None] * unit
    own = through + (conductance + 1j * matrices("b_matrix_us", "b_us")) * 0.5e-6 * ohm
    return np.block([[own, -through], [-through, own]])


def _by_phase(zero: complex, positive: complex, negative: complex) -> Complexes:
    matrix: Complexes = _SEQUENCES * [zero, positive, negative] @ _SEQUENCES.conj().T / 3
    return matrix


def of_source(source: Source, kv: float, phases: Sequence[str]) -> tuple[Complexes, Complexes]:
    """The admittance behind it, and its voltages."""
    r_ohm, x_ohm, ohm = source.r1_ohm or 0.0, source.x1_ohm or 0.0, float(base_ohm(kv))
    zero = complex(
        r_ohm if source.r0_ohm is None else source.r0_ohm, x_ohm if source.x0_ohm is None else source.x0_ohm
    )
    zero, positive = (
        one / ohm if abs(one / ohm) > abs(LEAST_IMPEDANCE) else LEAST_IMPEDANCE
        for one in (zero, complex(r_ohm, x_ohm))
    )
    chosen = [ABC.index(phase) for phase in phases]
    impedance = _by_phase(zero, positive, positive)[np.ix_(chosen, chosen)]
    voltage = cmath.rect(source.v_pu, math.radians(source.angle_deg))
    return np.linalg.inv(impedance).astype(complex), np.array([voltage * TURNS[phase] for phase in phases])


class Coils(NamedTuple):
    """One winding's."""

    is_at_to_end: bool
    ends: tuple[tuple[str, str], ...]
    volts_pu: float
    r_percent: float
    # Of a star that is not grounded.
    has_neutral: bool


class Unit(NamedTuple):
    """A transformer with windings, apart from where it stands, so that like ones are worked out once."""

    windings: tuple[Coils, ...]
    x_percent: tuple[float, ...]
    coil_power: float
    magnetising: complex
    antifloat: float

    @property
    def terminals(self) -> list[tuple[bool, str]]:
        found = ((one.is_at_to_end, phase) for one in self.windings for ends in one.ends for phase in ends)
        return sorted({terminal for terminal in found if terminal[1] != GROUND})


def unit_of(transformer: Transformer, from_kv: float, to_kv: float) -> Unit:
    windings = []
    for one in transformer.windings or ():
        is_at_to_end, ends = one.bus == transformer.to_bus, tuple(one.coils)
        volts_pu = one.coil_kv * ROOT3 / (to_kv if is_at_to_end else from_kv)
        has_neutral = one.connection == "wye" and one.phases[-1] == NEUTRAL
        windings.append(Coils(is_at_to_end, ends, volts_pu, one.r_percent, has_neutral))
    ppm = 1.0 if transformer.antifloat_ppm is None else transformer.antifloat_ppm
    return Unit(
        tuple(windings),
        tuple(transformer.x_percent or ()),
        transformer.rated_kva / BASE_KVA / len(windings[0].ends),
        _magnetising(transformer),
        1e-6 * (ppm if abs(ppm) > _LEAST_PPM else _LEAST_PPM),
    )


def _magnetising(transformer: Transformer) -> complex:
    conductance = transformer.no_load_kw / transformer.rated_kva
    return complex(conductance, -math.sqrt(max(0.0, (transformer.i0_percent / 100) ** 2 - conductance**2)))


@lru_cache(maxsize=4096)
def of_unit(unit: Unit, taps: tuple[float, ...]) -> Complexes:
    """The leakage impedances from the first winding, inverted; the iron is at the second."""
    count, r = len(unit.windings), [one.r_percent for one in unit.windings]
    pairs = zip(((0, 1), (0, 2), (1, 2)), unit.x_percent, strict=False)
    z = [complex(r[one] + r[other], x_percent) / 100 for (one, other), x_percent in pairs]
    leakage = np.array(
        [z] if count == 2 else [[z[0], (z[0] + z[1] - z[2]) / 2], [(z[0] + z[1] - z[2]) / 2, z[1]]]
    )
    if abs(np.linalg.det(leakage)) < abs(LEAST_IMPEDANCE) ** (count - 1):
        leakage += LEAST_IMPEDANCE * np.eye(count - 1)
    against_first = np.column_stack([-np.ones(count - 1), np.eye(count - 1)])
    between = against_first.T @ np.linalg.inv(leakage) @ against_first
    between[1, 1] += unit.magnetising
    place = {terminal: index for index, terminal in enumerate(unit.terminals)}
    matrix = np.zeros((len(place) + 1, len(place) + 1), np.complex128)
    for coil in range(len(unit.windings[0].ends)):
        across = np.zeros((count, len(place) + 1))
        for row, winding in enumerate(unit.windings):
            ends = [place.get((winding.is_at_to_end, phase), -1) for phase in winding.ends[coil]]
            across[row, ends] = np.array([1, -1]) / (winding.volts_pu * taps[row])
            ends += [place[winding.is_at_to_end, NEUTRAL]] if winding.has_neutral and coil == 0 else []
            for end in ends:
                matrix[end, end] -= 0.5j * unit.antifloat / winding.volts_pu**2
        matrix += across.T @ between @ across
    return matrix[:-1, :-1] * unit.coil_power


def of_plain_transformer(unit: Transformer, from_kv: float, to_kv: float) -> Complexes:
    """The balanced T section in both rotations. An odd 30 degrees is a delta, above a grounded wye."""
    turns = np.array([unit.from_kv / from_kv, unit.to_kv / to_kv])
    turns[int(unit.tap_side == "to")] *= unit.tap_ratio
    arm = 200 / unit.impedance_percent
    section: Complexes = (arm * np.eye(2) - arm**2 / (2 * arm + _magnetising(unit))) / np.outer(turns, turns)
    shift = cmath.rect(1, math.radians(unit.shift_deg))
    positive = section * [[1, shift], [shift.conjugate(), 1]]
    zero = section.copy()
    if (clock := round(unit.shift_deg / 30)) % 2:
        zero[0, 1] = zero[1, 0] = 0
        zero[int(from_kv < to_kv), int(from_kv < to_kv)] = -1e-6j
    else:
        zero[[0, 1], [1, 0]] *= (-1) ** (clock // 2)
    blocks = [[_by_phase(zero[i, j], positive[i, j], positive[j, i]) for j in range(2)] for i in range(2)]
    return np.asarray(np.block(blocks) * (unit.rated_kva / BASE_KVA / 3), np.complex128)


def open_ended(matrix: Complexes, is_open: Flags) -> Complexes:
    """With no current at the open terminals."""
    cut, reduced = is_open, np.zeros_like(matrix)
    if not cut.all():
        inner = np.linalg.lstsq(matrix[np.ix_(cut, cut)], matrix[np.ix_(cut, ~cut)], rcond=1e-14)[0]
        reduced[np.ix_(~cut, ~cut)] = matrix[np.ix_(~cut, ~cut)] - matrix[np.ix_(~cut, cut)] @ inner
    return reduced
