"""pandapower's three-winding transformers, each as three units around a star point."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

from domain.formats.frames import Row
from domain.formats.pandapower.transformers import StepTable, row_at_step, transformer_fields

SIDES = ("hv", "mv", "lv")


def legs_of(row: Row, steps: StepTable) -> Iterator[tuple[str, Row, dict[str, Any]]]:
    """Each side, its row as a two-winding unit, and its fields. The star's bus is added on the way."""
    star, hv_kv = f"{row.id}:star", row.positive("vn_hv_kv")
    # Nothing is connected at a star point, so no voltage limit holds there.
    row.add("buses", id=star, kv=hv_kv, v_min_pu=0, v_max_pu=10)
    at_step = row_at_step(row, "tap_pos", steps) if row.is_set("tap_dependency_table") else None
    loss_side = row.values.get("loss_side") or "hv"
    if loss_side not in SIDES:
        row.warn("The iron loss of {} is taken at its high-voltage winding, not at the star point.")
        loss_side = "hv"
    for side, impedance in zip(SIDES, _star_percent(row, at_step or row), strict=True):
        own = row.values.get(f"{side}_bus")
        values = {"hv_bus": own, "lv_bus": star} if side == "hv" else {"hv_bus": star, "lv_bus": own}
        values |= {name: row.values.get(name) for name in ("name", "max_loading_percent")}
        values |= {name: row.number(name, 0) * (side == loss_side) for name in ("pfe_kw", "i0_percent")}
        values |= {"vn_hv_kv": hv_kv, "vn_lv_kv": row.number(f"vn_{side}_kv"), "in_service": row.in_service}
        values |= {
            "sn_mva": row.number(f"sn_{side}_mva"),
            "shift_degree": row.number(f"shift_{side}_degree", 0),
        }
        values |= {"vk_percent": max(1e-6, abs(impedance)), "vkr_percent": abs(impedance.real)}
        leg = row.having(**values, **_tap(row, side, at_step))
        star_fields = {"star_r_percent": impedance.real, "star_x_percent": impedance.imag}
        yield side, leg, transformer_fields(leg, {}) | star_fields


def _star_percent(row: Row, figures: Row) -> list[complex]:
    """Each on its own winding's rating. The file's are from each winding to the next, on the smaller one."""
    mva, per_mva = [row.positive(f"sn_{side}_mva") for side in SIDES], []
    for place, side in enumerate(SIDES):
        whole, real = figures.positive(f"vk_{side}_percent"), figures.number(f"vkr_{side}_percent")
        if abs(real) > whole:
            row.reject(
                f"It is above vk_{side}_percent, of which it is a part; lower it.", f"vkr_{side}_percent"
            )
        per_mva.append(complex(real, math.sqrt(abs(whole**2 - real**2))) / min(mva[place], mva[place - 2]))
    return [(sum(per_mva) / 2 - per_mva[place - 2]) * mva[place] for place in range(3)]


def _tap(row: Row, side: str, at_step: Row | None) -> dict[str, Any]:
    if row.values.get("tap_side") != side:
        return {}
    tap = {name: value for name, value in row.values.items() if name.startswith("tap_")}
    tap["tap_dependency_table"], is_at_star = False, row.is_set("tap_at_star_point")
    tap["tap_side"] = "hv" if (side == "hv") != is_at_star else "lv"
    if at_step:
        ratio = cmath.rect(at_step.positive("voltage_ratio"), math.radians(at_step.number("angle_deg", 0)))
    elif is_at_star and tap.get("tap_changer_type", "Ratio") in ("Ratio", "Symmetrical"):
        steps = row.number("tap_pos", 0) - row.number("tap_neutral", row.number("tap_pos", 0))
        angle = math.radians(row.number("tap_step_degree", 0))
        ratio = 1 + cmath.rect(steps * row.number("tap_step_percent", 0) / 100, angle) or math.nan
    else:
        return tap
    added = (1 / ratio if is_at_star else ratio) - 1
    one_step = {"tap_step_percent": 100 * abs(added), "tap_step_degree": math.degrees(cmath.phase(added))}
    return tap | one_step | {"tap_pos": 1, "tap_neutral": 0, "tap_changer_type": "Ratio"}
