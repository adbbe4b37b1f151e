"""No request pays for compilation."""

import subprocess
import sys

from tests.support.server import REPOSITORY

# In a process of its own, where no other test has loaded a kernel.
SCRIPT = """
from domain import compiled, warmup
from domain.errors import NoSolutionError
from domain.reconfiguration.methods import METHODS
from domain.studies import STUDY_KINDS
from tests.support.random_networks import random_network

def loaded():
    return {(one, types) for one in compiled._DISPATCHERS for types in one.signatures}

warmup._compile_everything()
before = loaded()
requests = [
    ("load_flow", {"open_switches": []}),
    ("load_flow", {"load_scale": 1000}),
    ("reconfiguration", {"objective": "load_balance", "max_operations": 6}),
    *(("reconfiguration", {"method": method}) for method in METHODS),
    ("restoration", {"faulted_buses": ["b3"], "then": "loss_and_voltage", "method": "fireworks"}),
    ("contingency", {"remote_only": True}),
    ("dg_placement", {"units": 2, "mode": "sequential"}),
    ("dg_placement", {"units": 1, "method": "harmony_search"}),
]
for seed, buses in enumerate([6, 30]):
    network = random_network(
        seed, buses=buses, ties=buses // 5, ratings=True, dg=1, charging=True, one_ended=True, manual=True,
        couplers=True, transformers=True,
    )
    for name, fields in requests:
        kind = STUDY_KINDS[name]
        limit = {} if name == "load_flow" else {"time_limit_s": 1}
        try:
            kind.run(network, kind.request_model(**fields, **limit), None)
        except NoSolutionError:
            pass
print(sorted(one.__name__ for one, _ in loaded() - before))
"""


def test_studies_of_every_kind_need_no_kernel_that_the_warm_up_missed():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=REPOSITORY, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
