"""The README's commands."""

import os
import re
import signal
import subprocess

from tests.support.server import REPOSITORY, START_TIMEOUT_S, environment, throwaway_database, wait_until


def test_the_readmes_commands_work(tmp_path):
    start, then = re.findall(r"```sh\n(.*?)```", (REPOSITORY / "README.md").read_text(), re.DOTALL)
    output = tmp_path / "output"
    with throwaway_database("sqlite") as url, output.open("w") as printed:
        # Without the flags of the `make test` that this may be running under.
        variables = environment(url) | {"MAKEFLAGS": "", "ARGS": "--port 0", "no_proxy": "*"}
        make = subprocess.Popen(
            start.split(),
            cwd=REPOSITORY,
            env=variables,
            stdout=printed,
            stderr=printed,
            start_new_session=True,
        )
        try:
            wait_until(lambda: "/docs)" in output.read_text() or make.poll() is not None, START_TIMEOUT_S)
            assert "7, 9, 14, 32, 37; loss 139.551 kW" in output.read_text()
            address = re.search(r"serving at (\S+)", output.read_text())[1]
            answers = [
                subprocess.check_output(command, shell=True, cwd=REPOSITORY, env=variables, text=True)
                for command in then.replace("http://127.0.0.1:8000", address).splitlines()
            ]
        finally:
            os.killpg(make.pid, signal.SIGKILL)
            make.wait()
    reconfiguration, restoration, table = answers
    assert '"open_switches":["7","9","14","32","37"]' in reconfiguration
    assert '"purpose":"isolate"' in restoration
    assert "139.55" in table
