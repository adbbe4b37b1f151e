"""A branch that is given by its impedance on the system's base, and is a transformer."""

import math
from typing import Any


def transformer_fields(impedance_pu: complex, base_mva: float, rating_mva: float | None) -> dict[str, Any]:
    rated_mva = rating_mva or base_mva
    percent = impedance_pu * (100 * rated_mva / base_mva)
    uk_percent = math.hypot(percent.real, percent.imag)
    return {
        "rated_kva": rated_mva * 1e3,
        "is_rated": bool(rating_mva),
        "uk_percent": uk_percent,
        "ur_percent": percent.real,
    }
