"""Starting with no compiled kernels, and from an installation that cannot be written to."""

import ctypes
import os
import shutil
import subprocess
import sys

import pytest

from domain.kernel_cache import _folders
from domain.warmup import warm_up
from tests.support.served import LEAST_LOSS_OPEN, answered, ended, reread, solved, started
from tests.support.server import REPOSITORY, START_TIMEOUT_S, Server, throwaway_database, wait_until

EXAMPLE = "/v1/networks/baran33"
# Prints the result of one small kernel, and whether it came from a cache.
ONE_KERNEL = """
from domain import example_network
from domain.network.grid import make_grid
from domain.topology.groups import join_pairs, live_buses
grid = make_grid(example_network())
print(live_buses(grid, grid.statuses()).sum(), bool(join_pairs.stats.cache_hits))
"""


def _keep_early_kernels_in(folder):
    """Compiling them all again would take minutes; `make install` has done that."""
    warm_up()
    late = ("domain.restoration.exact.*", "domain.placement.*", "domain.reconfiguration.exact.*")
    built = _folders()[0]
    for path in built.glob("domain.*.nb[ic]"):
        if not any(map(path.match, late)):
            (own := folder / _folders()[1].name).mkdir(exist_ok=True)
            shutil.copy(path, own)


def test_the_server_plans_while_the_rest_compiles(tmp_path):
    _keep_early_kernels_in(tmp_path)
    empty = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    with throwaway_database("sqlite") as url, Server(url, "--example", variables=empty) as server:
        client = server.client
        answered(client.get("/readyz"), 200)
        restoration = started(client, f"{EXAMPLE}/restorations", faulted_branches=["29"], time_limit_s=5)
        unwanted, proof = (started(client, f"{EXAMPLE}/reconfigurations", method="exact") for _ in range(2))
        # More than may be solved at once: they must not hold up a study that is ready.
        placements = [started(client, f"{EXAMPLE}/dg-placements", mode="fixed") for _ in range(5)]
        waiting = [proof, *placements]
        wait_until(lambda: all(reread(client, one)["waiting_for"] == "compilation" for one in waiting))
        assert solved(client, f"{EXAMPLE}/reconfigurations")["result"]["open_switches"] == LEAST_LOSS_OPEN
        assert reread(client, restoration)["waiting_for"] == "compilation"
        assert answered(client.post(f"/v1/studies/{unwanted['id']}/cancel"), 200)["waiting_for"] is None

        restoration = wait_until(
            lambda: (one := ended(client, restoration))["finished_at"] and one, START_TIMEOUT_S
        )
        assert (restoration["status"], restoration["waiting_for"]) == ("succeeded", None)
        assert not any("time limit" in warning for warning in restoration["result"]["warnings"])
        assert reread(client, proof)["waiting_for"] == "compilation"
        assert server.terminate() == 0
        with Server(url) as compiled:
            proof = ended(compiled.client, proof)
            assert (proof["result"]["proven_optimal"], proof["attempts"]) == (True, 1)


def _obey_permissions():
    """Even as root: give up the capability to override them (PR_CAPBSET_DROP, CAP_DAC_OVERRIDE)."""
    if os.geteuid() == 0 and ctypes.CDLL(None).prctl(24, 1, 0, 0, 0) != 0:
        raise PermissionError("The capability could not be dropped.")


class Installation:
    """A copy of the packages, and a home folder."""

    def __init__(self, folder, *, is_compiled):
        self.packages, self.home = folder / "packages", folder / "home"
        self.home.mkdir()
        ignored = None if is_compiled else shutil.ignore_patterns("*.nb[ic]")
        for name in ("domain", "service", "migrations"):
            shutil.copytree(REPOSITORY / name, self.packages / name, ignore=ignored)

    def lock(self, *folders):
        for folder in folders:
            for path in [folder, *folder.rglob("*")]:
                path.chmod(0o555)

    def python(self, *arguments):
        variables = os.environ | {"XDG_CACHE_HOME": str(self.home), "NUMBA_CACHE_DIR": ""}
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=self.packages,
            env=variables,
            preexec_fn=_obey_permissions,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr


@pytest.mark.skipif("NUMBA_CACHE_DIR" in os.environ, reason="The kernels are not beside the source.")
def test_a_read_only_installation_runs_from_the_cache_compiled_there(tmp_path):
    warm_up()
    installed = Installation(tmp_path, is_compiled=True)
    installed.lock(installed.packages, installed.home)
    assert installed.python("-c", ONE_KERNEL).split() == ["33", "True"]
    assert installed.python("-m", "service", "compile") == "The kernels are compiled.\n"
    printed = installed.python("-m", "service", "solve", "--example", "--method", "exact")
    assert ("139.55" in printed, "Compiling" in printed) == (True, False)


def test_without_one_it_keeps_the_users_own(tmp_path):
    installed = Installation(tmp_path, is_compiled=False)
    installed.lock(installed.packages)
    assert [installed.python("-c", ONE_KERNEL).split() for _ in range(2)] == [["33", "False"], ["33", "True"]]
    assert list(installed.home.rglob("*.nbc")) != []
    assert list(installed.packages.rglob("*.nbc")) == []


def test_with_nowhere_to_write_it_compiles_each_time(tmp_path):
    installed = Installation(tmp_path, is_compiled=False)
    installed.lock(installed.packages, installed.home)
    assert [installed.python("-c", ONE_KERNEL).split() for _ in range(2)] == [["33", "False"]] * 2


def test_a_change_to_a_file_that_a_kernel_imports_has_it_compiled_again(tmp_path):
    installed = Installation(tmp_path, is_compiled=False)
    installed.python("-c", ONE_KERNEL)
    with (installed.packages / "domain/network/terminals.py").open("a") as constants:
        constants.write("NEW = 1\n")
    assert [installed.python("-c", ONE_KERNEL).split()[1] for _ in range(2)] == ["False", "True"]
