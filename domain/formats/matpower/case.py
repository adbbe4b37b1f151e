"""From a case's per-unit matrices to the elements of a network."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from domain.errors import Defect
from domain.formats.draft import Draft, Place, Units, refuse
from domain.formats.matpower.script import BRANCH_COLUMNS, BUS_COLUMNS, GEN_COLUMNS, Script
from domain.formats.per_unit import transformer_fields
from domain.formats.voltage_limits import Band, set_voltage_limits

_LOAD_BUS, _VOLTAGE_CONTROLLED, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_LARGEST_VALUE, _NO_LIMIT_KVAR = 1e15, 1e11
_BUS_FIELDS = {"id": "BUS_I", "kv": "BASE_KV", "p_kw": "PD", "q_kvar": "QD"}
_GEN_FIELDS = {"bus": "GEN_BUS", "p_kw": "PG", "q_kvar": "QG", "v_pu": "VG", "min_q_kvar": "QMIN"}
_BRANCH_FIELDS = {
    **{"from_bus": "F_BUS", "to_bus": "T_BUS", "r_ohm": "BR_R", "x_ohm": "BR_X", "b_us": "BR_B"},
    **{"ur_percent": "BR_R", "uk_percent": "BR_X", "tap_ratio": "TAP", "shift_deg": "SHIFT"},
    **{"max_a": "RATE_A", "rated_kva": "RATE_A"},
}
_READ_FIELDS = {"version", "baseMVA", "bus", "gen", "branch", "bus_name", "dcline"}
_FIELDS_WITHOUT_EFFECT = {"gencost", "areas", "gentype", "genfuel", "dclinecost"}
_SIGNATURE = re.compile(r"^[ \t]*+(?:function[ \t]++[\[\w][^=\n]{0,200}+=|mpc\.\w++[ \t]*+=)", re.MULTILINE)

Row = Mapping[str, float]


def is_matpower(text: str) -> bool:
    return _SIGNATURE.search(text[:100_000].replace("\r", "\n")) is not None


def read_matpower(draft: Draft, text: str, kv: float | None) -> None:
    """Add a case's elements to the draft. `kv` stands in where the case leaves BASE_KV at 0."""
    script = Script(draft.file, _READ_FIELDS)
    script.read(text)
    draft.name, draft.units = script.name, Units("PD in MW", 1e3, "per unit on baseMVA")
    for line, statement in script.skipped:
        draft.warn(
            "These statements touch nothing that is read, and are skipped: {}.", f"line {line} `{statement}`"
        )
    case = _Case(draft, script)
    case.add_buses(kv)
    case.add_generators()
    case.add_branches()
    case.report_other_fields()
    set_voltage_limits(draft, case.bands)
    if re.search(r"^[ \t]*+\d[^%\n/]{0,400}+/ ?sqrt\(3\)", text, re.MULTILINE):
        draft.warn(
            "The case divides by sqrt(3), so it may describe one phase. It is read as MATPOWER solves it: "
            "per-unit voltages and loadings hold, but the three-phase powers and losses would be 3 times, "
            "and the currents 1.732 times, those reported."
        )


def _bus_id(number: float) -> str:
    return f"{number:.15g}"


class _Case:
    def __init__(self, draft: Draft, script: Script) -> None:
        self._draft = draft
        self._script = script
        self._buses: dict[str, tuple[int, Row]] = {}
        self._kv_of_bus: dict[str, float] = {}
        self.bands: dict[str, Band] = {}
        base = script.variables.get(f"{script.struct}.baseMVA")
        if base is None or base.size != 1 or not 1e-9 <= base.item() <= 1e9:
            refuse(f"The case needs {script.struct}.baseMVA, a positive number; add it.", draft.file)
        self._base_mva: float = base.item()

    def _rows(self, table: str, columns: Mapping[str, int], used: str) -> Iterator[tuple[int, Row]]:
        """Each row's line, and the columns that are `used` by name."""
        name = f"{self._script.struct}.{table}"
        if name not in self._script.row_lines:
            refuse(f"The case has no matrix {name}; write it out between [ and ].", self._draft.file)
        matrix, lines, names = self._script.variables[name], self._script.row_lines[name], used.split()
        if not lines:
            return
        if matrix.shape[1] < (needed := max(columns[column] for column in names)):
            message = f"{name} has {matrix.shape[1]} columns; the case format needs at least {needed}."
            refuse(message, self._draft.file, lines[0])
        values = matrix[:, [columns[column] - 1 for column in names]]
        if "RATE_A" in names:
            ratings = values[:, names.index("RATE_A")]
            ratings[ratings == np.inf] = 0
        if "QMAX" in names:
            limits = values[:, names.index("QMAX") : names.index("QMIN") + 1]
            limits[:] = limits.clip(-_NO_LIMIT_KVAR, _NO_LIMIT_KVAR)
        for row, column in np.argwhere(~(np.abs(values) < _LARGEST_VALUE)):
            self._reject(
                f"{values[row, column]:g} is no usable number; correct it.", lines[row], names[column]
            )
        if not np.all(np.abs(values) < _LARGEST_VALUE):
            self._draft.stop_if_rejected()
        for line, numbers in zip(lines, values.tolist(), strict=True):
            yield line, dict(zip(names, numbers, strict=True))

    def _reject(self, message: str, line: int, column: str | None) -> None:
        self._draft.reject(Defect(message=message, file=self._draft.file, row=line, column=column))

    def add_buses(self, kv: float | None) -> None:
        draft, place = self._draft, Place(self._draft.file, _BUS_FIELDS)
        names = iter(self._script.texts.get(f"{self._script.struct}.bus_name", ()))
        for line, row in self._rows("bus", BUS_COLUMNS, "BUS_I BUS_TYPE PD QD GS BS VA BASE_KV VMAX VMIN"):
            bus, bus_kv = _bus_id(row["BUS_I"]), row["BASE_KV"] or kv
            if bus_kv is None:
                message = "The bus has no base voltage; fill in BASE_KV, or give `kv` with the import."
                refuse(message, draft.file, line, "BASE_KV")
            if row["BUS_TYPE"] not in (_LOAD_BUS, _VOLTAGE_CONTROLLED, _REFERENCE, _ISOLATED):
                self._reject("A bus's type is 1, 2, 3 or 4; correct it.", line, "BUS_TYPE")
            self._buses[bus] = line, row
            self._kv_of_bus[bus] = max(bus_kv, 1e-3)
            self.bands[bus] = row["VMIN"], row["VMAX"]
            draft.add("buses", place, line, id=bus, kv=bus_kv, name=next(names, None))
            if row["PD"] or row["QD"]:
                draft.add("loads", place, line, id=bus, bus=bus, p_kw=row["PD"] * 1e3, q_kvar=row["QD"] * 1e3)
            if row["BS"]:
                draft.add("capacitors", place, line, id=bus, bus=bus, q_kvar=row["BS"] * 1e3)
            if row["GS"]:
                draft.add_conductance(place, line, f"shunt:{bus}", bus, row["GS"] * 1e3)

    def _type_of(self, bus: str) -> float:
        return self._buses[bus][1]["BUS_TYPE"] if bus in self._buses else _LOAD_BUS

    def add_generators(self) -> None:
        draft, place = self._draft, Place(self._draft.file, _GEN_FIELDS)
        held_pu: dict[str, float] = {}
        rows = self._rows("gen", GEN_COLUMNS, "GEN_BUS PG QG QMAX QMIN VG GEN_STATUS")
        for number, (line, row) in enumerate(rows, 1):
            bus = _bus_id(row["GEN_BUS"])
            if row["GEN_STATUS"] <= 0 or self._type_of(bus) == _ISOLATED:
                draft.warn("Generators {} are out of service, and are left out.", str(number))
            elif self._type_of(bus) == _VOLTAGE_CONTROLLED:
                limits = {"min_q_kvar": row["QMIN"] * 1e3, "max_q_kvar": row["QMAX"] * 1e3}
                limits = {name: kvar for name, kvar in limits.items() if abs(kvar) < _NO_LIMIT_KVAR}
                holding = {"p_kw": row["PG"] * 1e3, "v_pu": row["VG"], **limits}
                draft.add("generators", place, line, id=str(number), bus=bus, **holding)
                draft.warn("Generators {} hold their voltage only within QMIN and QMAX.", str(number))
            elif self._type_of(bus) != _REFERENCE:
                power = {"p_kw": row["PG"] * 1e3, "q_kvar": row["QG"] * 1e3}
                draft.add("generators", place, line, id=str(number), bus=bus, **power)
            elif bus not in held_pu:
                held_pu[bus] = row["VG"]
                angle_deg = self._buses[bus][1]["VA"]
                draft.add("sources", place, line, id=bus, bus=bus, v_pu=row["VG"], angle_deg=angle_deg)
            elif held_pu[bus] != row["VG"]:
                self._reject(
                    f"Bus {bus} is already held at {held_pu[bus]:g} p.u.; use one value.", line, "VG"
                )
        for bus, (line, row) in self._buses.items():
            if row["BUS_TYPE"] == _REFERENCE and bus not in held_pu:
                message = f"Reference bus {bus} has no generator in service; add one, or make the bus type 1."
                self._reject(message, line, "BUS_TYPE")

    def add_branches(self) -> None:
        draft, place = self._draft, Place(self._draft.file, _BRANCH_FIELDS)
        rows = self._rows("branch", BRANCH_COLUMNS, "F_BUS T_BUS BR_R BR_X BR_B RATE_A TAP SHIFT BR_STATUS")
        for number, (line, row) in enumerate(rows, 1):
            branch, from_bus, to_bus = str(number), _bus_id(row["F_BUS"]), _bus_id(row["T_BUS"])
            # An unknown bus is reported by the document's own checks.
            from_kv = self._kv_of_bus.get(from_bus) or self._kv_of_bus.get(to_bus, 1)
            to_kv = self._kv_of_bus.get(to_bus, from_kv)
            ends = {"id": branch, "from_bus": from_bus, "to_bus": to_bus}
            if row["TAP"] in (0, 1) and not row["SHIFT"] and math.isclose(from_kv, to_kv, rel_tol=1e-9):
                draft.add("lines", place, line, **ends, **self._line(row, to_kv))
            else:
                unit = self._transformer(row, branch, line)
                draft.add("transformers", place, line, **ends, from_kv=from_kv, to_kv=to_kv, **unit)
                self._add_transformer_charging(row, place, line, ends)
            if _ISOLATED in (self._type_of(from_bus), self._type_of(to_bus)):
                draft.warn("Branches {} end at an isolated bus (type 4), and are locked open.", branch)
                draft.add("switches", place, line, id=branch, branch=branch, closed=False, locked=True)
            else:
                draft.add("switches", place, line, id=branch, branch=branch, closed=row["BR_STATUS"] != 0)

    def _line(self, row: Row, kv: float) -> dict[str, float | None]:
        base_ohm = kv**2 / self._base_mva
        return {
            "r_ohm": row["BR_R"] * base_ohm,
            "x_ohm": row["BR_X"] * base_ohm,
            "b_us": row["BR_B"] / base_ohm * 1e6,
            "max_a": row["RATE_A"] * 1e3 / (math.sqrt(3) * kv) or None,
        }

    def _transformer(self, row: Row, branch: str, line: int) -> dict[str, float | None]:
        if row["BR_X"] < 0:
            self._reject("A transformer with negative reactance is not modelled; correct it.", line, "BR_X")
        if not row["RATE_A"]:
            self._draft.warn("Transformers {} have no RATE_A, so they never count as overloaded.", branch)
        fields = transformer_fields(complex(row["BR_R"], row["BR_X"]), self._base_mva, row["RATE_A"])
        return fields | {"tap_ratio": row["TAP"] or 1.0, "shift_deg": row["SHIFT"]}

    def _add_transformer_charging(self, row: Row, place: Place, line: int, ends: dict[str, str]) -> None:
        if not (row["BR_B"] and row["BR_STATUS"]):
            if row["BR_B"]:
                self._draft.warn("The charging (BR_B) of open transformers {} is left out.", ends["id"])
            return
        message = "The charging (BR_B) of transformers {} became capacitors at their buses, which stay on."
        self._draft.warn(message, ends["id"])
        half_kvar, tap = row["BR_B"] * self._base_mva * 1e3 / 2, row["TAP"] or 1
        for end, q_kvar in (("from", half_kvar / tap / tap), ("to", half_kvar)):
            capacitor = f"branch:{ends['id']}:{end}"
            self._draft.add("capacitors", place, line, id=capacitor, bus=ends[f"{end}_bus"], q_kvar=q_kvar)

    def report_other_fields(self) -> None:
        prefix = f"{self._script.struct}."
        for line in self._script.row_lines.get(f"{prefix}dcline", ()):
            self._reject("DC lines are not modelled; put their power in the buses' loads.", line, None)
        for name in (*self._script.variables, *self._script.texts):
            if name.startswith(prefix) and name[len(prefix) :] not in _READ_FIELDS | _FIELDS_WITHOUT_EFFECT:
                self._draft.warn("These fields of the case are not read: {}.", name)
