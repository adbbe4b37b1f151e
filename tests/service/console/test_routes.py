import re
from typing import get_args

import pytest

from domain.formats.tables.headings import meaning_of
from domain.formats.tables.menu import MENU
from domain.studies import STUDY_KINDS
from tests.support.served import (
    LEAST_LOSS_OPEN,
    answered,
    example_document,
    id_of,
    listed_studies,
    solved,
    started,
)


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


def test_a_study_is_solved_at_any_time_of_its_period(client):
    document = example_document()
    for load in document["loads"]:
        load["profile"] = "homes"
    network = f"/v1/networks/{answered(client.post('/v1/networks', json=document | {'id': None}), 201)['id']}"
    day = {"start": "2026-06-01T00:00:00Z", "step_minutes": 60, "series": {"homes": [0.2, 0, 1, 0]}}
    answered(client.put(f"{network}/profiles/day", json=day), 201)

    def loss_kw(study, time, status=200, **more):
        answer = client.get(
            f"/v1/studies/{study['id']}/snapshot", params={"at": f"2026-06-01T{time}Z", **more}
        )
        return answered(answer, status).get("summary", {}).get("loss_kw")

    for period in (day, {"profiles": "day", "from": "2026-06-01T01:00:00Z"}):
        flow, plan = (
            solved(client, f"{network}/{route}", period=period) for route in ("load-flows", "timetables")
        )
        losses = [
            loss_kw(flow, "01:59"),
            loss_kw(flow, "02:00"),
            loss_kw(plan, "02:30"),
            loss_kw(plan, "02:30", step=0),
        ]
        assert losses == pytest.approx([0, 202.677, 139.551, 202.677], abs=1e-3)
        loss_kw(flow, "04:00", 422)
    loss_kw(flow, "00:30", 422)
    loss_kw(solved(client, f"{network}/load-flows"), "00:00", 422)
    client.delete(network)


def test_each_meaning_on_the_menu_is_read_as_a_quantity_and_unit_of_its_own():
    meanings = {
        (group, name): meaning_of(
            name, "branches" if group in ("Branches", "Switches", "Transformers") else "buses"
        )
        for group, members in MENU.items()
        for name in members.keys() - {"ignore"}
    }
    assert len({(one.quantity, one.unit) for one in meanings.values()}) == len(meanings)
    for (_, name), meaning in meanings.items():
        stem = {"voltage_v": "kv", "conductor_type": "line"}.get(name, name.split("_")[0])
        assert meaning.quantity.split("_")[0] == stem, name
