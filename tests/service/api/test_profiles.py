"""Stored profiles, and studies over them, on a real server."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta

import pandapower
import pandapower.networks
import pandas as pd
import pytest

from domain import read_network
from tests.support import reference
from tests.support.periods import DAY, networks_over, period_of, with_profiles
from tests.support.served import (
    answered,
    ended,
    example_document,
    id_of,
    listed_studies,
    reread,
    solved,
    started,
    upload,
)
from tests.support.server import wait_until
from tests.support.small_networks import own_warnings

DOCUMENT = with_profiles(example_document())
NETWORK = read_network(DOCUMENT)
FORECAST = {"profiles": "forecast"}
SUNNY = period_of({"homes": [0.2, 0.2], "works": [0.2, 0.2], "pv": [0.9, 1]})


@pytest.fixture
def network(client):
    path = upload(client, loads=DOCUMENT["loads"], generators=DOCUMENT["generators"])
    yield path
    client.delete(path)


def put(client, network, document, name="forecast"):
    return answered(client.put(f"{network}/profiles/{name}", json=document), 200, 201)


def losses_kw(period, open_ids=None):
    return [reference.solve(one, open_ids).loss_kw for one in networks_over(NETWORK, period)]


def rows_of(client, study, table):
    response = client.get(f"/v1/studies/{study['id']}/{table}.csv")
    assert response.status_code == 200, response.text
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_a_set_is_stored_read_replaced_listed_and_deleted(client, network):
    path = f"{network}/profiles/forecast"
    first = client.put(path, json=period_of(DAY))
    assert (first.status_code, first.headers["location"], first.json()["warnings"]) == (201, path, [])
    stored = answered(client.get(path), 200)
    assert stored.items() >= period_of(DAY).items()
    assert answered(client.put(path, json=stored | {"step_minutes": 15}), 200)["version"] == 2
    assert answered(client.get(path, params={"version": 1}), 200) == stored
    window = answered(client.get(path, params={"from": "2026-06-01T00:20Z", "to": "2026-06-01T00:45Z"}), 200)
    assert (window["start"], window["series"]["pv"]) == ("2026-06-01T00:15:00Z", [0.6, 1])
    assert [one["version"] for one in answered(client.get(f"{network}/profiles"), 200)["items"]] == [2]
    assert answered(client.get(network), 200)["revision"] == 1
    assert client.delete(path).status_code == 204
    assert [client.get(path).status_code, client.delete(path).status_code] == [404, 404]
    assert client.put("/v1/networks/nowhere/profiles/forecast", json=period_of(DAY)).status_code == 404


def test_a_table_comes_as_a_form_or_as_the_body_and_a_bad_one_changes_nothing(client, network):
    path, text = (
        f"{network}/profiles/meters",
        "Zeit;homes;wind\n25.10.2026 02:00;0,5;1\n25.10.2026 02:00;1,5;1\n",
    )
    defect = answered(client.put(path, files={"files": ("m.csv", text + "25.10.2026 03:00;1;1")}), 422)[
        "errors"
    ][0]
    assert (defect["file"], defect["row"], client.get(path).status_code) == ("m.csv", 3, 404)
    stored = answered(
        client.put(path, files={"files": ("m.csv", text)}, data={"timezone": "Europe/Berlin"}), 201
    )
    assert (stored["start"], stored["end"]) == ("2026-10-25T00:00:00Z", "2026-10-25T02:00:00Z")
    assert [warning.split(": ")[-1] for warning in stored["warnings"]] == ["pv, works.", "wind."]
    assert (
        answered(client.put(path, content=text, params={"timezone": "Europe/Berlin"}), 200)["end"]
        == stored["end"]
    )
    refusal = answered(client.post(f"{network}/load-flows", json={"period": {"profiles": "meters"}}), 422)
    assert "no series 'works'" in refusal["errors"][0]["message"]
    assert (
        "it has meters"
        in answered(client.post(f"{network}/load-flows", json={"period": FORECAST}), 422)["detail"]
    )


def test_a_study_keeps_the_version_that_it_was_asked_on(client, network, gate):
    put(client, network, period_of(DAY))
    blockers = [started(client, f"{network}/probes", gate=str(gate.path)) for _ in range(3)]
    study = started(client, f"{network}/reconfigurations", period=FORECAST, method="exact")
    put(client, network, SUNNY)
    client.delete(f"{network}/profiles/forecast")
    assert reread(client, study)["status"] == "queued"
    gate.open()
    study, _ = ended(client, study), [ended(client, one) for one in blockers]
    assert study["request"]["period"]["version"] == 1
    after_kw = losses_kw(period_of(DAY), set(study["result"]["open_switches"]))
    assert [float(row["after.loss_kw"]) for row in rows_of(client, study, "period")] == pytest.approx(
        after_kw
    )
    assert study["plan"]["saving_kw"] == pytest.approx((sum(losses_kw(period_of(DAY))) - sum(after_kw)) / 4)
    assert answered(client.get(f"/v1/studies/{study['id']}/profiles"), 200)["series"] == DAY
    snapshot = answered(client.get(f"/v1/studies/{study['id']}/snapshot"), 200)
    assert snapshot["summary"]["loss_kw"] == pytest.approx(after_kw[0])
    report = client.get(f"/v1/studies/{study['id']}/report").text
    assert all(f"{title} over time" in report for title in ("Loss", "Voltage range"))


def test_a_long_load_flow_is_thinned_in_its_result_and_whole_as_csv(client, network):
    put(client, network, period_of({name: values * 25_000 for name, values in DAY.items()}, 15))
    window = FORECAST | {"from": "2028-11-26T00:15Z", "to": "2028-12-16T00:15Z"}
    study = solved(client, f"{network}/load-flows", period=window)
    rows, day_kw = rows_of(client, study, "period"), losses_kw(period_of(DAY))
    assert len(study["result"]["period"]["series"]["at"]) <= 400
    assert [float(row["loss_kw"]) for row in rows] == pytest.approx((day_kw[1:] + day_kw[:1]) * 480)
    assert (rows[-1]["at"], rows[-1]["outside_limits"]) == ("2028-12-16T00:00:00Z", "false")
    assert (
        client.get(f"/v1/studies/{solved(client, f'{network}/load-flows')['id']}/period.csv").status_code
        == 404
    )


def test_a_timetable_has_its_steps_as_csv_and_as_orders(client, network):
    study = solved(client, f"{network}/timetables", period=period_of(DAY), operation_cost_kwh=1)
    changes = study["result"]["changes"]
    expected = [(change["at"], step["switch"]) for change in changes for step in change["steps"]]
    assert len(changes) > 1
    assert [(row["at"], row["switch"]) for row in rows_of(client, study, "steps")] == expected
    tables = answered(client.get(f"/v1/studies/{study['id']}/summary"), 200)["tables"]
    assert [len(one["rows"]) for one in tables if one["role"] == "order"] == [
        len(one["steps"]) for one in changes
    ]
    assert (
        answered(client.get(f"/v1/studies/{study['id']}/snapshot"), 200)["open_switches"]
        == changes[0]["open_switches"]
    )
    assert "Switching timetable" in client.get(f"/v1/studies/{study['id']}/report").text
    answered(client.post(f"/v1/studies/{study['id']}/apply"), 409)


def test_a_plan_for_one_instant_is_checked_against_the_set_stored_last(client, network):
    def plan():
        return solved(client, f"{network}/reconfigurations")

    assert own_warnings(plan()["result"]["warnings"]) == []
    night = period_of({"homes": [1, 1], "works": [0.2, 1], "pv": [0, 0]})
    put(client, network, night, "night")
    study = plan()
    after = [
        reference.solve(one, set(study["result"]["open_switches"])) for one in networks_over(NETWORK, night)
    ]
    (warning,) = own_warnings(study["result"]["warnings"])
    assert f"{sum(one.loss_kw for one in after):,.1f} kWh against {sum(losses_kw(night)):,.1f}" in warning
    assert f"breaks limits for {sum(one.violation > 0 for one in after)} h, against 0 h" in warning
    assert ("'night'" in warning, study["plan"]["does_harm"]) == (True, True)
    assert answered(client.get(f"/v1/studies/{study['id']}/summary"), 200)["tone"] == "warning"
    put(client, network, period_of({name: [1, 0.9] for name in DAY}), "like the instant")
    assert own_warnings(plan()["result"]["warnings"]) == []
    put(client, network, period_of({"pv": [1]}), "partial")
    assert "no series homes, works" in own_warnings(plan()["result"]["warnings"])[0]


def test_a_schedule_takes_a_moving_window_of_the_latest_version(client, network):
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=10)
    ramp = {"start": start.isoformat(), "step_minutes": 1 / 60, "series": {name: [1] * 600 for name in DAY}}
    put(client, network, ramp)
    request = {"period": FORECAST | {"next_hours": 1 / 60}}
    wanted = {"network": id_of(network), "kind": "load_flow", "request": request, "cron": "* * * * * *"}
    schedule = answered(client.post("/v1/schedules", json=wanted), 201)

    def run_with(has):
        return wait_until(lambda: next(filter(has, listed_studies(client, schedule=schedule["id"])), None))

    runs = [run_with(lambda run: True)]
    put(client, network, ramp)
    runs.append(run_with(lambda run: run["request"]["period"]["version"] == 2))
    client.delete(f"{network}/profiles/forecast")
    assert "no set of profiles called 'forecast'" in run_with(lambda run: run["status"] == "failed")["error"]
    client.delete(f"/v1/schedules/{schedule['id']}")
    periods = [ended(client, run)["result"]["period"] for run in runs]
    assert periods[0]["start"] < periods[1]["start"]
    for run, period in zip(runs, periods, strict=True):
        began, asked = (
            datetime.fromisoformat(time) for time in (period["start"], run["request"]["period"]["from"])
        )
        assert (timedelta() <= asked - began < timedelta(seconds=1), len(period["series"]["at"])) == (
            True,
            60,
        )


def test_an_imported_file_brings_its_profiles(client):
    net = pandapower.networks.case33bw()
    net.load["profile"] = "H0"
    table = {"time": ["01.01.2016 00:00", "01.01.2016 00:15"], "H0_pload": [1, 0], "H0_qload": [1, 0]}
    net["profiles"] = {"load": pd.DataFrame(table)}
    stored = answered(client.post("/v1/networks/import", files={"files": pandapower.to_json(net)}), 201)
    study = solved(client, f"/v1/networks/{stored['id']}/load-flows", period={"profiles": "imported"})
    assert study["result"]["period"]["loss_kwh"] == pytest.approx(202.677 / 4, abs=1e-3)


def test_a_repeat_with_the_same_key_makes_no_version(client, network):
    send = {"content": json.dumps(period_of(DAY)), "headers": {"Idempotency-Key": network}}
    assert [client.put(f"{network}/profiles/a", **send).json()["version"] for _ in range(2)] == [1, 1]
