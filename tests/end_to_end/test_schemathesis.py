"""Generated requests, valid and not, get no 5xx and no answer outside the OpenAPI schema."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.served import solved, upload
from tests.support.server import DATABASES, Server, throwaway_database

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)
# Generated ids name nothing, so most requests are pointed at what exists.
CONFIG = """
[[operations]]
include-operation-id = "follow_events"
enabled = false  # its answer has no end

[[operations]]
include-operation-id = "list_studies"
parameters = {{ "query.wait" = 0 }}

[[operations]]
include-path-regex = '^/v1/networks/.id./[a-z-]+$'
parameters = {{ "path.id" = "baran33", "query.wait" = 1 }}

[[operations]]
include-path-regex = '^/v1/studies/'
parameters = {{ "path.id" = "{study}" }}

[[operations]]
include-operation-id = ["get_schedule", "update_schedule"]
parameters = {{ "path.id" = "{schedule}" }}

[[operations]]
include-operation-id = ["replace_network", "delete_network"]
parameters = {{ "path.id" = "spare" }}
"""


@pytest.mark.parametrize("database", DATABASES)
def test_schemathesis_finds_nothing(database, tmp_path):
    with throwaway_database(database) as url, Server(url, "--example", study_deadline_s=1) as server:
        upload(server.client, id="spare")
        study = solved(server.client, "/v1/networks/baran33/reconfigurations")
        schedule = server.client.post(
            "/v1/schedules", json={"network": "baran33", "cron": "0 0 1 1 *"}
        ).json()
        (tmp_path / "schemathesis.toml").write_text(CONFIG.format(study=study["id"], schedule=schedule["id"]))
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
        options = (
            f"--seed 1 --max-examples 6 --checks {CHECKS} --suppress-health-check all --request-timeout 60"
        )
        phases = "examples,coverage,fuzzing" if database == "sqlite" else "examples,fuzzing"
        run = subprocess.run(
            [*command, *options.split(), "--phases", phases], cwd=tmp_path, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stdout[-8000:] + run.stderr[-2000:]
        assert [line for line in server.log.splitlines() if '"level": "error"' in line] == []
