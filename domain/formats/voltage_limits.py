"""Voltage limits that a file gives bus by bus, as the network's limits and their exceptions."""

from collections import Counter
from collections.abc import Mapping

from domain.formats.draft import Draft
from domain.network.elements import Limits

Band = tuple[float | None, float | None]


def set_voltage_limits(draft: Draft, band_of_bus: Mapping[str, Band]) -> None:
    """The commonest band becomes the network's, which a study can override; other buses keep their own."""
    defaults = Limits()
    held_pu = {source["bus"]: source["v_pu"] for source in draft.elements["sources"]}
    bands: dict[str, tuple[float, float]] = {}
    for bus, (low_pu, high_pu) in band_of_bus.items():
        # Both tools write 0, and pandapower 2, where a bus has no limit.
        band = (low_pu or defaults.v_min_pu, high_pu if high_pu and high_pu != 2 else defaults.v_max_pu)
        if 0 < band[0] < band[1] <= 2 or (band[0] == band[1] == held_pu.get(bus)):
            bands[bus] = band
        elif bus not in held_pu:
            draft.warn("The voltage limits of buses {} leave no room, so the network's limits apply.", bus)
    counts = Counter(band for bus, band in bands.items() if bus not in held_pu)
    common = counts.most_common(1)[0][0] if counts else (defaults.v_min_pu, defaults.v_max_pu)
    draft.limits.update(v_min_pu=common[0], v_max_pu=common[1])
    for element in draft.elements["buses"]:
        bus = element["id"]
        band = bands.get(bus, common)
        if band != common and not (bus in held_pu and common[0] <= held_pu[bus] <= common[1]):
            element.update(v_min_pu=band[0], v_max_pu=band[1])
