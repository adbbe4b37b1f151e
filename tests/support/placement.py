"""Known figures for DG placement, with three units of up to 2,000 kW, and a way to build a result's units."""

from domain.network.elements import Generator

MODES = ("fixed", "sequential", "joint")

# By network and load scale, for each mode.
BEST_KNOWN_KW = {
    ("baran33", 0.5): (17.327, 14.359, 12.406),
    ("baran33", 1.0): (71.457, 58.877, 50.718),
    ("baran33", 1.6): (190.179, 155.484, 133.526),
    ("baran69", 0.5): (17.043, 8.672, 8.672),
    ("baran69", 1.0): (69.426, 35.465, 35.465),
    ("baran69", 1.6): (187.742, 95.559, 95.559),
}

# Tables I and IV of Srinivasa Rao, Ravindra, Satish and Narasimham (2013): the buses, and the loss in kW.
PAPER_LAYOUTS = {
    ("baran33", 0.5): (([18, 17, 33], 23.29), ([32, 31, 30], 23.54), ([32, 31, 33], 17.78)),
    ("baran33", 1.0): (([18, 17, 33], 96.76), ([32, 31, 30], 97.13), ([32, 31, 33], 73.05)),
    ("baran33", 1.6): (([18, 17, 33], 260.97), ([32, 31, 30], 259.63), ([32, 31, 33], 194.22)),
    ("baran69", 0.5): (([65, 64, 63], 21.92), ([61, 60, 58], 12.55), ([62, 61, 64], 11.07)),
    ("baran69", 1.0): (([65, 64, 63], 86.77), ([61, 60, 58], 51.30), ([61, 60, 62], 40.30)),
    ("baran69", 1.6): (([65, 64, 63], 230.61), ([61, 60, 58], 135.71), ([61, 60, 62], 104.67)),
}


def built(network, units):
    """The network with these units as generators."""
    new = [Generator(id=f"new-{unit.bus}", **unit.model_dump()) for unit in units]
    return network.model_copy(update={"generators": [*network.generators, *new]})
