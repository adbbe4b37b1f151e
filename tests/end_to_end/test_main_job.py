"""What a newcomer does first, with curl."""

import json
import re
import subprocess

import pytest

from tests.support.served import LEAST_LOSS_OPEN, example_tables, reread, solved
from tests.support.server import DATABASES, REPOSITORY, Server, throwaway_database

# The request, then the loss in kW and the open switches, from enumerating all 50,751 radial states.
KNOWN_PLANS = [
    ({"max_operations": 2}, 153.493, None),
    ({"max_operations": 4}, 144.537, None),
    ({"max_operations": 6}, 142.165, None),
    ({"limits": {"v_min_pu": 0.94}}, 139.978, ["7", "9", "14", "28", "32"]),
    ({"load_scale": 0.5}, 33.269, LEAST_LOSS_OPEN),
    ({"load_scale": 1.6, "limits": {"v_min_pu": 0.8}}, 380.446, LEAST_LOSS_OPEN),
]


@pytest.fixture
def shell(tmp_path):
    """Runs a script in a folder that has the 33-bus network's two tables."""
    for name, text in example_tables().items():
        (tmp_path / name).write_text(text)

    def run(script):
        strict = 'set -euo pipefail; curl() { command curl -sS --noproxy "*" --fail-with-body "$@"; }\n'
        done = subprocess.run(["bash", "-c", strict + script], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-1000:] + done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("database", DATABASES)
def test_upload_plan_and_find_it_again_after_a_restart(database, shell):
    with throwaway_database(database) as url:
        with Server(url, "--example") as server:
            networks = f"{server.url}/v1/networks"
            shell(f"curl -F id=mine -F files=@buses.csv -F files=@branches.csv {networks}/import")
            study = json.loads(shell(f"curl -d '{{}}' {networks}/mine/reconfigurations"))
            before, after = study["result"]["before"], study["result"]["after"]
            assert (round(before["loss_kw"], 3), round(before["v_min_pu"], 4)) == (202.677, 0.9131)
            assert (round(after["loss_kw"], 3), study["result"]["open_switches"]) == (
                139.551,
                LEAST_LOSS_OPEN,
            )

            path = "/v1/networks/mine/reconfigurations"
            for request, loss_kw, open_switches in KNOWN_PLANS:
                plan = solved(server.client, path, **request)["result"]
                assert plan["after"]["loss_kw"] == pytest.approx(loss_kw, abs=0.001)
                assert open_switches in (None, plan["open_switches"])
            assert not solved(server.client, path, limits={"v_min_pu": 0.95})["result"]["feasible"]
            server.client.patch("/v1/networks/baran33/state", json={})
            assert server.terminate() == 0

        with Server(url, "--example") as server:
            assert reread(server.client, study) == study
            assert server.client.get("/v1/networks/baran33").json()["revision"] == 2
            assert "7, 9, 14, 32, 37; loss 139.551 kW" in server.output


def test_the_commands_of_the_api_page_work(shell):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (REPOSITORY / "docs/api.md").read_text(), re.DOTALL))
    with throwaway_database("sqlite") as url, Server(url, "--example") as server:
        assert "139.551" in shell(script.replace("http://127.0.0.1:8000", server.url))
