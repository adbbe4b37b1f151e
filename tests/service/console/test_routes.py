import re
from typing import get_args

import pytest

from domain.studies import STUDY_KINDS
from tests.support.served import LEAST_LOSS_OPEN, answered, id_of, listed_studies, solved, started


def test_the_picture_holds_still_while_switches_move(client, network):
    first = answered(client.get(f"{network}/diagram"), 200)
    study = solved(client, f"{network}/reconfigurations")
    answered(client.post(f"/v1/studies/{study['id']}/apply"), 200)
    assert answered(client.get(f"{network}/diagram"), 200) == first

    now, then = (answered(client.get(f"{network}/snapshot", params=p), 200) for p in ({}, {"revision": 1}))
    assert now["open_switches"] == LEAST_LOSS_OPEN
    assert now["summary"]["loss_kw"] == pytest.approx(139.551, abs=1e-3)
    assert then["summary"]["loss_kw"] == pytest.approx(202.677, abs=1e-3)
    assert len(listed_studies(client, network=id_of(network))) == 1


def test_a_study_can_be_seen_after_its_network_is_deleted(client, network):
    path = f"/v1/studies/{solved(client, f'{network}/reconfigurations')['id']}"
    client.delete(network)
    assert len(answered(client.get(f"{path}/diagram"), 200)["buses"]) == 33
    assert answered(client.get(f"{path}/snapshot?step=0"), 200)["open_switches"] == [
        "33",
        "34",
        "35",
        "36",
        "37",
    ]
    assert "Out of date" in client.get(f"{path}/report").text


def test_the_report_says_when_a_plan_must_not_be_used(client, network):
    first, second = (f"/v1/studies/{solved(client, f'{network}/reconfigurations')['id']}" for _ in range(2))
    fresh = client.get(f"{first}/report")
    assert fresh.headers["content-type"] == "text/html; charset=utf-8"
    assert fresh.headers["content-security-policy"].startswith("default-src 'none'")
    assert 'class="alert"' not in fresh.text
    answered(client.post(f"{first}/apply", json={"by": "Desk <2>"}), 200)
    assert "by Desk &lt;2&gt;. Do not repeat it." in client.get(f"{first}/report").text
    assert "Do not carry it out." in client.get(f"{second}/report").text


def test_refusals(client, network):
    answered(client.get("/v1/networks/absent/diagram"), 404)
    answered(client.get("/v1/studies/absent/report"), 404)
    for route in ("diagram", "snapshot"):
        answered(client.get(f"{network}/{route}?revision=9"), 404)
    answered(client.get(f"{network}/diagram?layout=circle"), 422)
    plan = solved(client, f"{network}/reconfigurations")
    assert (
        answered(client.get(f"/v1/studies/{plan['id']}/snapshot?step=9"), 422)["errors"][0]["field"] == "step"
    )
    failed = started(client, f"{network}/load-flows", load_scale=50)
    for route in ("report", "snapshot"):
        answered(client.get(f"/v1/studies/{failed['id']}/{route}"), 409)


def test_pages_name_only_assets_that_are_served(client):
    for page in ("/", "/docs"):
        response = client.get(page)
        assert "unsafe" not in response.headers["content-security-policy"]
        for link in re.findall(r'(?:src|href)="([^"]+)"', response.text):
            assert "//" not in link
            assert client.get(f"/{link}").status_code == 200
    for name in ("absent.js", "diagram", "%2E%2E/pages.py"):
        answered(client.get(f"/assets/{name}"), 404)


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        ("reconfiguration", "objective"),
        ("reconfiguration", "method"),
        ("restoration", "then"),
        ("dg_placement", "mode"),
    ],
)
def test_the_form_offers_every_choice_and_its_default(client, kind, field):
    kinds = {one["name"]: one for one in answered(client.get("/v1/study-kinds"), 200)["items"]}
    (offered,) = (one for one in kinds[kind]["form"] if one["name"] == field)
    declared = STUDY_KINDS[kind].request_model.model_fields[field]
    assert (set(offered["choices"]), offered["default"]) == (
        set(get_args(declared.annotation)),
        declared.default,
    )
