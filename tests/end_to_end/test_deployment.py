"""docker-compose.yml and the Dockerfile, as far as they can be tested without a Docker engine."""

import re
import subprocess
import sys

import pytest
import yaml

from tests.support.served import ended, started, upload
from tests.support.server import (
    POSTGRES_URL,
    REPOSITORY,
    Process,
    Server,
    create_key,
    run_command,
    throwaway_database,
)

COMPOSE_FILE = REPOSITORY / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE_FILE.read_text())["services"]


class ComposeWorker(Process):
    ready_line = "The worker is ready."


def test_the_compose_file_meets_the_specification_and_has_no_default_password():
    command = [
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "vendor.compose-spec",
        COMPOSE_FILE,
    ]
    check = subprocess.run(command, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr
    for service in SERVICES.values():
        (password,) = [value for name, value in service["environment"].items() if "PASSWORD" in name]
        assert password.startswith("${POSTGRES_PASSWORD:?")


def test_the_image_copies_what_exists_and_compiles_as_the_user_who_runs_it():
    dockerfile = (REPOSITORY / "Dockerfile").read_text()
    let_through = re.findall(r"^!(.+)", (REPOSITORY / ".dockerignore").read_text(), re.MULTILINE)
    for sources in re.findall(r"^COPY (?!--from)(.+) \S+$", dockerfile, re.MULTILINE):
        assert all(source in let_through and (REPOSITORY / source).exists() for source in sources.split())
    assert "RUN tiepoint compile" in dockerfile.partition("USER 10001")[2]


@pytest.mark.skipif(not POSTGRES_URL, reason="TIEPOINT_TEST_POSTGRES_URL is not set")
def test_the_compose_commands_work_as_processes():
    api_command, worker = SERVICES["api"]["command"], SERVICES["worker"]
    with throwaway_database("postgres") as url:
        assert run_command(url, "compile").returncode == 0
        assert run_command(url, *SERVICES["migrate"]["command"]).returncode == 0
        key = create_key(url, "admin")
        # The later flags win, and keep the test on a free loopback port.
        with Server(url, *api_command[1:], "--host", "127.0.0.1", "--port", "0", key=key) as api:
            probe = [part.replace(":8000", f":{api.port}") for part in SERVICES["api"]["healthcheck"]["test"]]
            assert subprocess.run([sys.executable, *probe[2:]], env={}).returncode == 0
            study = started(api.client, f"{upload(api.client)}/contingencies")
            with ComposeWorker(url, *worker["command"]) as running:
                assert ended(api.client, study)["status"] == "succeeded"
                assert api.terminate() == 0
                assert run_command(url, *worker["healthcheck"]["test"][2:]).returncode == 0
                assert running.terminate() == 0
        assert run_command(url, *worker["healthcheck"]["test"][2:]).returncode == 1
