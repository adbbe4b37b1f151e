"""The 33-bus example: the 12.66 kV feeder of Baran and Wu, IEEE Trans. Power Delivery 4(2), 1989."""

from domain.network.document import Network
from domain.network.phases import ABC

_KV = 12.66
# From bus, to bus, R and X in ohms, then the load at the receiving end in kW and kvar.
_SECTIONS = (
    (1, 2, 0.0922, 0.0470, 100, 60),
    (2, 3, 0.4930, 0.2511, 90, 40),
    (3, 4, 0.3660, 0.1864, 120, 80),
    (4, 5, 0.3811, 0.1941, 60, 30),
    (5, 6, 0.8190, 0.7070, 60, 20),
    (6, 7, 0.1872, 0.6188, 200, 100),
    (7, 8, 0.7114, 0.2351, 200, 100),
    (8, 9, 1.0300, 0.7400, 60, 20),
    (9, 10, 1.0440, 0.7400, 60, 20),
    (10, 11, 0.1966, 0.0650, 45, 30),
    (11, 12, 0.3744, 0.1238, 60, 35),
    (12, 13, 1.4680, 1.1550, 60, 35),
    (13, 14, 0.5416, 0.7129, 120, 80),
    (14, 15, 0.5910, 0.5260, 60, 10),
    (15, 16, 0.7463, 0.5450, 60, 20),
    (16, 17, 1.2890, 1.7210, 60, 20),
    (17, 18, 0.7320, 0.5740, 90, 40),
    (2, 19, 0.1640, 0.1565, 90, 40),
    (19, 20, 1.5042, 1.3554, 90, 40),
    (20, 21, 0.4095, 0.4784, 90, 40),
    (21, 22, 0.7089, 0.9373, 90, 40),
    (3, 23, 0.4512, 0.3083, 90, 50),
    (23, 24, 0.8980, 0.7091, 420, 200),
    (24, 25, 0.8960, 0.7011, 420, 200),
    (6, 26, 0.2030, 0.1034, 60, 25),
    (26, 27, 0.2842, 0.1447, 60, 25),
    (27, 28, 1.0590, 0.9337, 60, 20),
    (28, 29, 0.8042, 0.7006, 120, 70),
    (29, 30, 0.5075, 0.2585, 200, 600),
    (30, 31, 0.9744, 0.9630, 150, 70),
    (31, 32, 0.3105, 0.3619, 210, 100),
    (32, 33, 0.3410, 0.5302, 60, 40),
)
_TIES = ((21, 8, 2.0, 2.0), (9, 15, 2.0, 2.0), (12, 22, 2.0, 2.0), (18, 33, 0.5, 0.5), (25, 29, 0.5, 0.5))


def example_network() -> Network:
    lines = [
        {"id": number, "from_bus": row[0], "to_bus": row[1], "r_ohm": row[2], "x_ohm": row[3]}
        for number, row in enumerate((*_SECTIONS, *_TIES), 1)
    ]
    return Network.model_validate(
        {
            "id": "baran33",
            "name": "Baran and Wu 33-bus feeder",
            "buses": [{"id": bus, "kv": _KV} for bus in range(1, len(_SECTIONS) + 2)],
            "sources": [{"id": 1, "bus": 1}],
            "lines": lines,
            "switches": [
                {"id": line["id"], "branch": line["id"], "closed": line["id"] <= len(_SECTIONS)}
                for line in lines
            ],
            "loads": [{"id": row[1], "bus": row[1], "p_kw": row[4], "q_kvar": row[5]} for row in _SECTIONS],
        }
    )


def unbalanced_example() -> Network:
    """The same in three phases behind a regulator, with every load on one phase."""
    document = example_network().model_dump(exclude_none=True)
    document["buses"] = [{"id": bus, "kv": _KV, "phases": ABC} for bus in range(len(_SECTIONS) + 2)]
    document["sources"][0]["bus"] = "0"
    for place, load in enumerate(document["loads"]):
        load["phases"] = [ABC[place % 3]]
    windings = [{"bus": bus, "phases": ABC, "kv": _KV, "r_percent": 0.05} for bus in "01"]
    document["transformers"] = [{"id": "T", "rated_kva": 10_000, "windings": windings, "x_percent": [1]}]
    document["regulators"] = [{"id": "R", "transformer": "T", "target_v": 124, "pt_ratio": 60.9}]
    return Network.model_validate(document)
