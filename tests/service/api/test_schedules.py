from datetime import datetime
from zoneinfo import ZoneInfo

from tests.support.served import answered, ended, id_of, listed_studies
from tests.support.server import wait_until

EVERY_SECOND = "* * * * * *"


def schedule_on(client, network, **fields):
    response = client.post("/v1/schedules", json={"network": id_of(network), **fields})
    answered(response, 201)
    return response.headers["location"]


def next_run(client, schedule):
    """The first run to be made from now on, once it has ended."""
    made = listed_studies(client, schedule=id_of(schedule))
    after = made[0]["cursor"] if made else "0"
    return ended(client, wait_until(lambda: listed_studies(client, schedule=id_of(schedule), after=after))[0])


def test_a_schedule_is_read_changed_paused_and_deleted(client, network):
    path = schedule_on(client, network, cron="30 4 1 1 *", timezone="Asia/Kolkata", min_saving_kw=5)
    schedule = answered(client.get(path), 200)
    local = datetime.fromisoformat(schedule["next_run_at"]).astimezone(ZoneInfo("Asia/Kolkata"))
    assert f"{local:%m-%d %H:%M}" == "01-01 04:30"
    assert (schedule["kind"], schedule["last_run_at"]) == ("reconfiguration", None)
    assert client.get("/v1/schedules", params={"network": id_of(network)}).json()["items"] == [schedule]

    assert client.patch(path, json={"paused": True}).json() == schedule | {
        "paused": True,
        "next_run_at": None,
    }
    assert client.patch(path, json={"paused": False}).json() == schedule
    changed = client.patch(
        path, json={"timezone": "UTC", "min_saving_kw": None, "request": {"seed": 4}}
    ).json()
    assert changed["next_run_at"].endswith("01-01T04:30:00Z")
    assert (changed["min_saving_kw"], changed["request"]["seed"]) == (None, 4)
    answered(client.patch(path, json={"cron": "never"}), 422)
    assert client.get(path).json() == changed
    assert client.delete(path).status_code == 204
    answered(client.delete(path), 404)


def test_every_fault_of_a_schedule_is_named(client, network):
    def faults(**fields):
        body = {"network": id_of(network), "cron": "0 0 1 1 *", **fields}
        return {error["field"] for error in answered(client.post("/v1/schedules", json=body), 422)["errors"]}

    assert faults(cron="61 * * * *", timezone="../Mars", request={"seed": -1}) == {
        "cron",
        "timezone",
        "request.seed",
    }
    assert faults(kind="load_flow", min_saving_kw=1, request={"open_switches": ["x"]}) == {
        "min_saving_kw",
        "request.open_switches",
    }
    assert faults(kind="guess") == {"kind"}
    assert faults(network="absent") == {"network"}


def test_runs_use_the_latest_state_and_say_whether_switching_is_worth_it(client, network):
    path = schedule_on(client, network, cron=EVERY_SECOND, min_saving_kw=64)

    def run_after(change):
        # A tick that was being taken during the change may still have the old values.
        assert change.is_success
        next_run(client, path)
        return next_run(client, path)

    assert next_run(client, path)["worth_switching"] is False  # 63.1 kW can be saved
    assert run_after(client.patch(path, json={"min_saving_kw": 63}))["worth_switching"] is True
    failed = run_after(client.patch(f"{network}/state", json={"faulted_branches": ["5"]}))
    assert (failed["revision"], failed["status"], failed["worth_switching"]) == (2, "failed", None)
    assert "restoration" in failed["error"]

    paused = answered(client.patch(path, json={"paused": True}), 200)
    last = listed_studies(client, schedule=id_of(path))[0]
    assert (paused["last_study"], paused["last_run_at"]) == (last["id"], last["scheduled_for"])
