"""A kind of study that is only declared, here the tests' probe, is served by every front end."""

import json
import subprocess

import pytest
from playwright.sync_api import expect

from tests.end_to_end.browsing import Console, chromium
from tests.support.probe import WITH_PROBES
from tests.support.served import answered, solved
from tests.support.server import REPOSITORY, Server, throwaway_database


@pytest.fixture(scope="module")
def server():
    with throwaway_database("sqlite") as url, Server(url, "--example", command=WITH_PROBES) as running:
        yield running


def test_the_api_and_the_report(server):
    kinds = {kind["name"]: kind for kind in answered(server.client.get("/v1/study-kinds"), 200)["items"]}
    fields = [(field["name"], field["type"], field["default"]) for field in kinds["probe"]["form"]]
    assert fields == [("seconds", "number", 0), ("quick", "boolean", False)]
    study = solved(server.client, f"/v1/networks/baran33/{kinds['probe']['route']}", seconds=0.01)
    summary = answered(server.client.get(f"/v1/studies/{study['id']}/summary"), 200)
    assert summary["tables"][0]["rows"][0]["cells"] == ["solver", str(server.process.pid)]
    assert "It took 0.01 s." in server.client.get(f"/v1/studies/{study['id']}/report").text


def test_the_command_line():
    def solve(*arguments):
        command = [*WITH_PROBES, "solve", "--example", *arguments]
        return subprocess.check_output(command, cwd=REPOSITORY, text=True)

    study = json.loads(solve("--seconds", "0.01", "--quick", "--json"))
    assert (study["kind"], study["request"]["seconds"], study["request"]["quick"]) == ("probe", 0.01, True)
    assert "It took 0 s." in solve("--kind", "probe")
    assert "Seconds to take" in solve("--help")


def test_the_console(server):
    with chromium() as browser, Console(browser, server) as console:
        console.open()
        console.page.get_by_role("radio", name="Probe").first.check()
        console.page.get_by_label("Seconds to take").fill("0.02")
        console.press("Run study")
        console.sees(".headline", "ProbedIt took 0.02 s.")
        expect(console.page.get_by_role("row").filter(has_text="solver")).to_contain_text(
            str(server.process.pid)
        )
        console.tab("History")
        console.sees("#history", "Probe")
