"""Programs that others would write: the manual's, and one on a client generated from the schema."""

import importlib
import os
import re
import subprocess
import sys

import pytest

from tests.support.served import LEAST_LOSS_OPEN, example_document, open_switches
from tests.support.server import REPOSITORY, Server, throwaway_database


@pytest.fixture(scope="module")
def server():
    with throwaway_database("sqlite") as url, Server(url, "--example") as running:
        yield running


def test_the_manuals_program_goes_from_readings_to_a_restored_network_and_back(server):
    text = (REPOSITORY / "docs" / "scada.md").read_text()
    program, printed = (re.search(rf"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("python", "text"))
    program = program.replace("http://127.0.0.1:8000", server.url)
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | {"NO_PROXY": "*"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout == printed, done.stderr
    network = server.client.get("/v1/networks/baran33").json()["network"]
    assert (open_switches(network), network["faulted_branches"]) == (["33", "34", "35", "36", "37"], [])


def test_a_generated_client_reads_the_whole_schema_and_does_the_main_job(server, tmp_path, monkeypatch):
    (tmp_path / "schema.json").write_bytes(server.client.get("/openapi.json").content)
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    options = (
        "generate --path schema.json --config config.json --meta none "
        "--output-path generated --fail-on-warning"
    )
    done = subprocess.run(
        [sys.executable, "-m", "openapi_python_client", *options.split()],
        env=os.environ | {"PYTHONPATH": str(REPOSITORY / ".venv" / "client-generator")},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[:3000]
    monkeypatch.syspath_prepend(tmp_path)
    models = importlib.import_module("generated.models")

    def call(route, *arguments, **fields):
        return importlib.import_module(f"generated.api.{route}").sync(*arguments, client=client, **fields)

    with importlib.import_module("generated").Client(server.url, httpx_args={"trust_env": False}) as client:
        id_ = call("networks.create_network", body=models.NetworkInput.from_dict(example_document())).id
        change = models.StateChange.from_dict({"measurements": {"1": {"p_kw": 3917.677}}})
        assert call("networks.update_state", id_, body=change).factors["1"].p_factor == pytest.approx(1)
        study = call("studies.create_reconfiguration", id_, body=models.ReconfigurationRequest())
        assert study.result.after.loss_kw == pytest.approx(139.551, abs=1e-3)
        assert call("studies.get_study", study.id).result.open_switches == LEAST_LOSS_OPEN
        assert call("studies.apply_study", study.id, body=models.ApplyRequest()).revision == 3
        switches = call("networks.get_network", id_).network.switches
        assert [switch.id for switch in switches if not switch.closed] == LEAST_LOSS_OPEN


def test_a_large_answer_is_compressed_for_those_who_accept_it(server):
    packed, plain = (
        server.client.get("/v1/networks/baran33", headers={"Accept-Encoding": one})
        for one in ("gzip", "identity")
    )
    assert packed.json() == plain.json()
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 4
