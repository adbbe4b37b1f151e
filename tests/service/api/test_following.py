"""A plan under way: SCADA's reports, the check of what is left, and recording by step and for the return."""

import pytest

from tests.support.served import (
    LEAST_LOSS_OPEN,
    answered,
    example_document,
    listed_studies,
    open_switches,
    reread,
    solved,
    upload,
)
from tests.support.small_networks import own_warnings

TIES = ["33", "34", "35", "36", "37"]


def patch(client, network, **change):
    return answered(client.patch(f"{network}/state", json=change), 200)


def report(client, network, *steps):
    patch(client, network, switches={step["switch"]: {"closed": step["action"] == "close"} for step in steps})


def standing(client, study):
    now = reread(client, study)
    return now["steps_done"], now["out_of_date"], now["applied"] is not None


def apply(client, study, status=200, **request):
    return answered(client.post(f"/v1/studies/{study['id']}/apply", json=request), status)


def check(client, study, status=200, **query):
    return answered(client.get(f"/v1/studies/{study['id']}/check", params=query), status)


def live(client, network):
    return answered(client.get(network), 200)["network"]


def normally_open(client, network):
    return [switch["id"] for switch in live(client, network)["switches"] if not switch["normally_closed"]]


@pytest.fixture
def with_breaker(client):
    switches = [
        one | {"kind": "breaker" if one["id"] == "1" else "load_break"}
        for one in example_document()["switches"]
    ]
    yield (path := upload(client, switches=switches))
    client.delete(path)


def test_scada_reports_each_step_and_the_last_applies_the_newest_plan(client, network):
    older, study = (solved(client, f"{network}/reconfigurations") for _ in range(2))
    steps = study["result"]["steps"]
    for done, step in enumerate(steps, 1):
        left_kw = [one["loss_kw"] for one in check(client, study)["steps"]]
        assert left_kw == pytest.approx([one["loss_kw"] for one in steps[done - 1 :]])
        report(client, network, step)
        assert standing(client, study) == (done, False, done == len(steps))
    assert open_switches(live(client, network)) == normally_open(client, network) == LEAST_LOSS_OPEN
    assert standing(client, older) == (len(steps), True, False)
    (latest, *_) = client.get(f"{network}/revisions").json()["items"]
    assert (latest["study"], latest["revision"]) == (
        study["id"],
        reread(client, study)["applied"]["revision"],
    )
    apply(client, study, 409)


def test_a_trip_and_its_reclosing_are_followed_and_the_fault_comes_to_stand(client, with_breaker):
    study = solved(client, f"{with_breaker}/restorations", faulted_branches=["6"])
    steps = study["result"]["steps"]
    assert [step["switch"] for step in steps[:3]] == ["1", "6", "1"]
    for done, step in enumerate(steps, 1):
        assert check(client, study)["safe"]
        report(client, with_breaker, step)
        assert standing(client, study) == (done, False, done == len(steps))
    assert (live(client, with_breaker)["faulted_branches"], normally_open(client, with_breaker)) == (
        ["6"],
        TIES,
    )


@pytest.mark.parametrize("other", [{"switches": {"20": {"locked": True}}}, {"faulted_buses": ["22"]}])
def test_any_other_change_puts_it_out_of_date_for_good(client, network, other):
    study = solved(client, f"{network}/reconfigurations", max_operations=2)
    first, second = study["result"]["steps"]
    report(client, network, first)
    patch(client, network, **other)
    assert standing(client, study) == (1, True, False)
    assert "out of date" in check(client, study)["warnings"][0]
    apply(client, study, 409)
    report(client, network, second)
    assert standing(client, study) == (2, True, False)
    assert normally_open(client, network) == TIES


def test_steps_out_of_order_put_it_out_of_date(client, network):
    study = solved(client, f"{network}/reconfigurations")
    report(client, network, study["result"]["steps"][1])
    assert standing(client, study) == (0, True, False)


def test_an_old_plan_is_not_applied_by_a_state_that_only_ends_like_it(client, network):
    study = solved(client, f"{network}/reconfigurations", max_operations=2)
    patch(client, network, switches={"33": {"closed": True}})
    report(client, network, *study["result"]["steps"], {"switch": "33", "action": "open"})
    assert standing(client, study) == (2, True, False)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"loads": {"18": {"p_kw": 1500}}}, "Limits broken"),
        ({"switches": {"8": {"locked": True}}}, "locked"),
        ({"faulted_branches": ["35"]}, "Closes onto a fault"),
    ],
)
def test_the_check_sees_what_has_changed(client, network, change, words):
    study = solved(client, f"{network}/reconfigurations", max_operations=2)
    fresh = check(client, study)
    assert (fresh["safe"], own_warnings(fresh["warnings"])) == (True, [])
    assert fresh["after"]["loss_kw"] == pytest.approx(153.493, abs=1e-3)
    patch(client, network, **change)
    checked = check(client, study)
    assert not checked["safe"]
    assert any(words in warning for step in checked["steps"] for warning in step["warnings"])


def test_the_check_sees_a_section_that_has_been_switched_off_since(client, network):
    other = solved(client, f"{network}/switching-checks", steps=["close 36"])
    assert check(client, other)["safe"]
    patch(client, network, switches={"17": {"closed": False}})
    assert "Energises a section" in check(client, other)["steps"][0]["warnings"][0]


def test_the_check_takes_the_loads_as_they_are(client, network):
    study = solved(client, f"{network}/restorations", faulted_branches=["29"], load_scale=0.3)
    checked = check(client, study)
    assert (study["plan"]["feasible"], checked["safe"]) == (True, False)
    assert any("load_scale of 0.3" in warning for warning in checked["warnings"])
    assert "breaks a limit" in apply(client, study)["warnings"][0]


def test_a_plan_is_recorded_step_by_step(client, network):
    study = solved(client, f"{network}/reconfigurations")
    apply(client, study, 422, through_step=9)
    assert apply(client, study, through_step=3)["steps_done"] == 3
    assert (standing(client, study), normally_open(client, network)) == ((3, False, False), TIES)
    assert listed_studies(client, network=study["network"])[0]["steps_done"] == 3
    apply(client, study, 409, through_step=2)
    assert apply(client, study, by="Desk 2")["warnings"] == []
    assert (standing(client, study), normally_open(client, network)) == ((8, False, True), LEAST_LOSS_OPEN)
    apply(client, study, 409, **{"return": True})


def test_work_stands_as_a_fault_only_once_it_is_isolated_and_the_return_clears_it(client, with_breaker):
    study = solved(client, f"{with_breaker}/restorations", faulted_branches=["8"], planned=True)
    apply(client, study, 409, **{"return": True})
    apply(client, study, through_step=1)
    assert (live(client, with_breaker)["faulted_branches"], check(client, study)["safe"]) == ([], True)
    apply(client, study)
    assert live(client, with_breaker)["faulted_branches"] == ["8"]
    assert check(client, study, **{"return": True})["safe"]
    apply(client, study, 422, through_step=1, **{"return": True})
    apply(client, study, **{"return": True, "by": "Desk 1"})
    assert (open_switches(now := live(client, with_breaker)), now["faulted_branches"]) == (TIES, [])
    assert reread(client, study)["returned"]["by"] == "Desk 1"
    apply(client, study, 409, **{"return": True})


def test_after_two_faults_the_return_ends_in_the_normal_state_that_a_reconfiguration_set(client, network):
    apply(client, solved(client, f"{network}/reconfigurations"))
    apply(client, first := solved(client, f"{network}/restorations", faulted_branches=["20"]))
    patch(client, network, loads={"2": {"p_kw": 50}})
    apply(client, second := solved(client, f"{network}/restorations", faulted_branches=["24"]))
    assert normally_open(client, network) == LEAST_LOSS_OPEN
    apply(client, second, **{"return": True})
    assert (open_switches(now := live(client, network)), now["faulted_branches"]) == (LEAST_LOSS_OPEN, [])
    apply(client, first, **{"return": True})
    assert open_switches(live(client, network)) == LEAST_LOSS_OPEN


def test_steps_back_that_would_feed_a_later_fault_are_refused(client, network):
    apply(client, first := solved(client, f"{network}/restorations", faulted_branches=["16"]))
    apply(client, solved(client, f"{network}/restorations", faulted_buses=["17"]))
    before = client.get(network).json()
    assert "energise the faulted bus '17'" in apply(client, first, 409, **{"return": True})["detail"]
    assert not check(client, first, **{"return": True})["safe"]
    assert client.get(network).json() == before


def test_a_reconfiguration_during_an_outage_leaves_that_out_of_the_normal_state(client, network):
    apply(client, solved(client, f"{network}/restorations", faulted_branches=["17"]))
    study = solved(client, f"{network}/reconfigurations", switches=["8", "35"])
    assert apply(client, study)["warnings"] == []
    assert normally_open(client, network) == ["8", "33", "34", "36", "37"]


def test_a_state_update_may_name_the_normal_position_and_outdates_no_plan_by_it(client, network):
    study = solved(client, f"{network}/reconfigurations")
    patch(client, network, switches={"7": {"normally_closed": False}})
    assert (normally_open(client, network), standing(client, study)) == (["7", *TIES], (0, False, False))


def test_own_steps_are_a_plan_unless_they_end_with_no_solution(client, network):
    study = solved(client, f"{network}/switching-checks", steps=[{"switch": 35, "action": "close"}, "open 8"])
    assert (study["result"]["safe"], study["request"]["steps"][1]) == (
        True,
        {"switch": "8", "action": "open"},
    )
    apply(client, study)
    assert normally_open(client, network) == TIES
    collapse = solved(client, f"{network}/switching-checks", steps=["close 37", "open 3"], load_scale=4)
    assert (collapse["result"]["safe"], collapse["result"]["after"], collapse["plan"]) == (False, None, None)
    assert "no load flow solution" in client.get(f"/v1/studies/{collapse['id']}/report").text
    apply(client, collapse, 409)


def test_fault_levels_are_served_as_a_table_and_have_no_steps(client, network):
    study = solved(client, f"{network}/short-circuits", short_circuit_mva=100)
    heading, first, *_ = (
        client.get(f"/v1/studies/{study['id']}/buses.csv").content.decode("utf-8-sig").splitlines()
    )
    assert (heading, float(first.split(",")[1])) == ("id,max_ka,min_ka", pytest.approx(100 / 12.66 / 3**0.5))
    assert study["steps_done"] is None
    check(client, study, 409)


def test_a_plan_for_a_replaced_or_deleted_network_says_so(client, network):
    study = solved(client, f"{network}/reconfigurations", max_operations=2)
    document = live(client, network)
    answered(client.put(network, json=document), 200)
    assert check(client, study)["safe"]
    answered(client.put(network, json=document | {"switches": document["switches"][:20]}), 200)
    assert "no longer has" in check(client, study, 409)["detail"]
    assert standing(client, study) == (0, True, False)
    client.delete(network)
    assert "deleted" in check(client, study, 409)["detail"]
