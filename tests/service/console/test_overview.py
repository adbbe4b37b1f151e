import pytest

from tests.support.served import answered, id_of, listed_studies, solved

TRIP = {"switches": {"2": {"closed": False}}, "faulted_branches": ["6"]}


def status_of(client, network):
    (status,) = answered(client.get("/v1/overview", params={"network": id_of(network)}), 200)["items"]
    return status


def stages(client, network):
    return [(one["study"], one["stage"], one["steps_done"]) for one in status_of(client, network)["plans"]]


def test_it_shows_what_is_not_normal(client, network):
    status = status_of(client, network)
    assert (status["loss_kw"], status["violation_count"]) == (pytest.approx(202.677, abs=1e-3), 0)
    answered(client.patch(f"{network}/state", json=TRIP), 200)
    status = status_of(client, network)
    # Only buses 2 and 19 to 22 stay on: 5 of 32 loads, and 460 of 3,715 kW.
    assert (status["unserved_kw"], status["unserved_load_count"]) == (3255, 27)
    assert (status["faulted_branches"], status["off_normal_switches"]) == (["6"], ["2"])
    assert status in answered(client.get("/v1/overview"), 200)["items"]
    answered(client.patch(f"{network}/state", json={"loads": {"22": {"p_kw": 1e7}}}), 200)
    assert status_of(client, network)["violation_count"] is None
    assert answered(client.get("/v1/overview", params={"network": "absent"}), 200)["items"] == []


def test_a_restoration_is_followed_from_its_first_step_back_to_normal(client, network):
    answered(client.patch(f"{network}/state", json=TRIP), 200)
    study = solved(client, f"{network}/restorations")["id"]
    solved(client, f"{network}/restorations", load_scale=0.3)
    assert stages(client, network) == []  # a "what if" is offered to nobody
    answered(client.post(f"/v1/studies/{study}/apply", json={"through_step": 1}), 200)
    assert stages(client, network) == [(study, "under_way", 1)]
    assert answered(client.get(f"/v1/studies/{study}/check"), 200)["safe"]  # it closes the line that tripped
    for is_locked, stage in ((True, "interrupted"), (False, "under_way")):
        answered(client.patch(f"{network}/state", json={"switches": {"37": {"locked": is_locked}}}), 200)
        assert stages(client, network) == [(study, stage, 1)]
    answered(client.post(f"/v1/studies/{study}/apply"), 200)
    assert stages(client, network) == [(study, "awaiting_return", 3)]
    answered(client.post(f"/v1/studies/{study}/apply", json={"return": True}), 200)
    assert stages(client, network) == []


def test_a_trip_does_not_put_an_earlier_what_if_in_progress(client, network):
    solved(client, f"{network}/restorations", faulted_branches=["17"], load_scale=0.3)
    usual = solved(client, f"{network}/restorations", faulted_branches=["17"])["id"]
    solved(client, f"{network}/restorations", faulted_branches=["17"], load_scale=0.5)
    answered(client.patch(f"{network}/state", json={"switches": {"17": {"closed": False}}}), 200)
    assert stages(client, network) == []
    answered(client.patch(f"{network}/state", json={"faulted_branches": ["17"]}), 200)
    assert stages(client, network) == [(usual, "under_way", 1)]


def test_the_list_gives_a_restorations_own_restored_load(client, network):
    study = solved(client, f"{network}/restorations", faulted_branches=["6"], load_scale=0.3)
    (listed,) = listed_studies(client, network=id_of(network))
    # Buses 7 to 18 have 1,075 kW.
    assert listed["plan"]["restored_kw"] == study["result"]["restored_kw"] == pytest.approx(0.3 * 1075)
