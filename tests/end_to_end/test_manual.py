"""The manual's examples, run against a real server, and its links and tables.

Every `sh` block is run. A `bash` block is one that cannot be: it needs Docker, or takes minutes.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from domain.network.document import Network
from service.settings import Settings
from tests.support.served import answered, example_document, example_tables
from tests.support.server import REPOSITORY, Server, environment, throwaway_database

README, DOCS = REPOSITORY / "README.md", REPOSITORY / "docs"
PAGES = sorted(DOCS.glob("*.md"))
STRICT = 'set -euo pipefail; curl() { command curl -sS --noproxy "*" --fail-with-body "$@"; echo; }\n'
# What a page says, and what its examples must print for that to be true.
CLAIMS = {
    "dg-placement.md": {"71.457 kW": '"loss_kw":71.457'},
    "losses.md": {f"{kw:.3f}": f'"loss_kw":{kw:.2f}'[:-1] for kw in (202.677, 153.493, 144.537, 139.551)},
    "exact.md": {"`proven_optimal`": '"proven_optimal":true'},
    "planned-work.md": {"`safe`": '"safe":true'},
    "restoration.md": {"bus 30 to 0.8224 p.u., below 0.9.": "bus 30 to 0.8224 p.u., below 0.9."},
}
STEPS = {
    "planned-work.md": ["close 35", "open 8"],
    "restoration.md": ["close 35", "open 11", "open 30", "close 36"],
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def says(page, words):
    return words in " ".join(prose(page).split())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def run_examples(page, server, folder):
    """In a folder with the example's tables, whose loads follow `homes`, and the files the page shows."""
    tables = example_tables()
    headings, *rows = tables["buses.csv"].splitlines()
    tables["buses.csv"] = "\n".join([f"{headings},profile", *(f"{row},homes" for row in rows)])
    shown = re.findall(r"Save\s+this\s+as\s+`(\S+)`:\s+```csv\n(.*?)```", page.read_text(), re.DOTALL)
    for name, text in (tables | dict(shown)).items():
        (folder / name).write_text(text)
    script = "\n".join(blocks(page, "sh")).replace("http://127.0.0.1:8000", server.url)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", STRICT + script],
        cwd=folder,
        env=environment(server.database_url) | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def shared_server():
    with throwaway_database("sqlite") as url, Server(url) as running:
        yield running


@pytest.fixture
def server(shared_server):
    """With the example network alone, as on a first start."""
    client = shared_server.client
    for network in client.get("/v1/networks").json()["items"]:
        client.delete(f"/v1/networks/{network['id']}").raise_for_status()
    answered(client.post("/v1/networks", json=example_document() | {"id": "baran33"}), 201)
    return shared_server


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") and page.name not in ("operations.md", "console.md")],
    ids=lambda page: page.name,
)
def test_a_pages_examples_work_and_give_what_it_says(page, server, tmp_path):
    printed = run_examples(page, server, tmp_path)
    assert not re.search(r'"status": ?"(failed|refused)"', printed)
    if page.name in STEPS:
        printed += (plan := (tmp_path / "plan.json").read_text())
        steps = [f"{step['action']} {step['switch']}" for step in json.loads(plan)["result"]["steps"]]
        assert steps == STEPS[page.name]
        assert all(says(page, step) for step in steps)
    for said, shown in CLAIMS.get(page.name, {}).items():
        assert says(page, said)
        assert shown in printed


def test_the_examples_of_running_the_service_work(tmp_path):
    """On a server of their own, as they make a key."""
    with throwaway_database("sqlite") as url, Server(url) as server:
        run_examples(DOCS / "operations.md", server, tmp_path)
        assert server.client.get("/v1/networks").status_code == 401
    assert (tmp_path / "backup.db").read_bytes().startswith(b"SQLite format 3")


def test_the_inline_period_is_accepted(server):
    (request,) = blocks(DOCS / "time.md", "json")
    study = answered(server.client.post("/v1/networks/baran33/load-flows", json=json.loads(request)), 201)
    assert study["result"]["period"]["hours"] == 2


def test_the_centre_tapped_transformer_is_accepted():
    (transformer,) = blocks(DOCS / "unbalanced.md", "json")
    buses = [{"id": "street", "kv": 12.47}, {"id": "house", "kv": 0.208, "phases": ["s1", "s2"]}]
    sources = [{"id": "grid", "bus": "street"}]
    Network.model_validate({"buses": buses, "sources": sources, "transformers": [json.loads(transformer)]})


def test_every_setting_is_described():
    listed = re.findall(r"^\|`TIEPOINT_(\w+)`", (DOCS / "operations.md").read_text(), re.MULTILINE)
    assert {name.lower() for name in listed} == set(Settings.model_fields)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in README.read_text()] == []


def test_every_link_and_anchor_leads_somewhere():
    for page in [README, *PAGES]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"
