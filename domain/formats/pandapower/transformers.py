"""pandapower's two-winding transformers and their tap changers."""

import cmath
import math
from typing import Any, NamedTuple

from domain.formats.frames import Frames, Row

TRANSFORMER_FIELDS = {
    **{"from_bus": "hv_bus", "to_bus": "lv_bus", "from_kv": "vn_hv_kv", "to_kv": "vn_lv_kv"},
    **{"rated_kva": "sn_mva", "uk_percent": "vk_percent", "ur_percent": "vkr_percent", "max_kva": "df"},
    **{
        "no_load_kw": "pfe_kw",
        "i0_percent": "i0_percent",
        "tap_ratio": "tap_pos",
        "shift_deg": "shift_degree",
    },
}
_END_OF_SIDE = {"hv": "from", "lv": "to"}

StepTable = dict[tuple[float, float], Row]


class _Tap(NamedTuple):
    end: str = "from"
    ratio: float = 1.0
    shift_deg: float = 0.0
    """Of the tapped winding's voltage."""


def step_table(frames: Frames, table: str) -> StepTable:
    """A table of values for each step of a tap changer or shunt, by characteristic and step."""
    return {(row.number("id_characteristic"), row.number("step")): row for row in frames.rows(table)}


def row_at_step(row: Row, step_column: str, steps: StepTable) -> Row | None:
    found = steps.get((row.number("id_characteristic_table"), row.number(step_column)))
    if found is None:
        row.reject("The characteristic table has no row for this step; add it.", step_column)
    return found


def transformer_fields(row: Row, steps: StepTable) -> dict[str, Any]:
    """Identical units in parallel become one unit of their total rating."""
    parallel, derating = row.positive("parallel", 1), row.positive("df", 1)
    rated_kva = row.number("sn_mva") * 1e3 * parallel
    at_step = row_at_step(row, "tap_pos", steps) if row.is_set("tap_dependency_table") else None
    tap, second_tap = _tap(row, "tap", at_step), _tap(row, "tap2", None)
    shift_deg = row.number("shift_degree", 0) + sum(
        each.shift_deg if each.end == "from" else -each.shift_deg for each in (tap, second_tap)
    )
    fields: dict[str, Any] = {
        "rated_kva": rated_kva,
        "max_kva": None if derating == 1 else rated_kva * derating,
        "from_kv": row.number("vn_hv_kv"),
        "to_kv": row.number("vn_lv_kv"),
        "uk_percent": (at_step or row).number("vk_percent"),
        "ur_percent": (at_step or row).number("vkr_percent"),
        "no_load_kw": row.number("pfe_kw", 0) * parallel,
        "i0_percent": abs(row.number("i0_percent", 0)),
        "tap_side": tap.end,
        "tap_ratio": tap.ratio,
        "shift_deg": math.fmod(shift_deg, 360),
    }
    if second_tap.end == tap.end:
        fields["tap_ratio"] *= second_tap.ratio
    elif second_tap.ratio != 1:
        row.warn("The second tap changer of {} is folded into its winding's rated voltage.")
        fields[f"{second_tap.end}_kv"] *= second_tap.ratio
    if row.is_set("tap_dependent_impedance"):
        row.warn("The impedance of {} depends on the tap; vk_percent and vkr_percent are used at every tap.")
    if any(row.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")):
        row.warn("The leakage impedance of {} is split evenly between the windings, not as the file says.")
    return fields


def _tap(row: Row, prefix: str, at_step: Row | None) -> _Tap:
    position = row.optional(f"{prefix}_pos")
    if position is None:
        return _Tap()
    end = _END_OF_SIDE.get(str(row.values.get(f"{prefix}_side")))
    if end and at_step:
        return _Tap(end, at_step.number("voltage_ratio"), at_step.number("angle_deg", 0))
    neutral = row.optional(f"{prefix}_neutral")
    steps = position - (neutral or 0)
    step_percent = row.number(f"{prefix}_step_percent", 0)
    step_deg = row.number(f"{prefix}_step_degree", 0)
    # Version 2 has a flag for an ideal phase shifter where version 3 names the type.
    version_2_type = "Ideal" if row.is_set(f"{prefix}_phase_shifter") else "Ratio"
    changer_type = row.values.get(f"{prefix}_changer_type", version_2_type)
    if end is None or neutral is None or changer_type not in ("Ratio", "Symmetrical", "Ideal"):
        if steps:
            row.warn(
                "The tap position of {} has no effect, as in pandapower: "
                "it needs a tap_changer_type, a tap_side and a tap_neutral."
            )
        return _Tap()
    added_pu = steps * step_percent / 100
    if changer_type != "Ideal":
        voltage = 1 + cmath.rect(added_pu, math.radians(step_deg))
        return _Tap(end, abs(voltage), math.degrees(cmath.phase(voltage)))
    if (step_deg and step_percent) or abs(added_pu) > 2:
        message = "An ideal phase shifter steps by degrees, or by a few percent, and not both; correct it."
        row.reject(message, f"{prefix}_step_percent")
        return _Tap()
    return _Tap(end, 1.0, steps * step_deg if step_deg else 2 * math.degrees(math.asin(added_pu / 2)))
