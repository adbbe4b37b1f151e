import pytest

from domain.control import Control
from domain.errors import InvalidInputError, StudyCancelledError
from domain.example import example_network
from domain.restoration.contingency import check_contingency, run_contingency
from domain.restoration.models import ContingencyRequest, RestorationRequest
from tests.domain.restoration.cases import random_case
from tests.domain.restoration.oracle import Case
from tests.domain.restoration.sketch import sketch

NETWORK = sketch("A-a a=b b=c c-d d/B a-e", {"a": 100, "b": 100, "c": 100, "d": 50, "e": 20})


def figures(result):
    return [
        (case.faulted_branches, case.unserved_kw, case.restored_kw, case.operations) for case in result.cases
    ]


def test_every_zone_is_studied_once_and_the_worst_comes_first():
    fractions = []
    result = run_contingency(NETWORK, ContingencyRequest(), Control(fractions.append))
    assert figures(result) == [
        (["ab", "bc"], 320, 50, 4),
        (["ae"], 20, 0, 1),
        (["Aa"], 0, 370, 2),
        (["cd"], 0, 50, 2),
        (["dB"], 0, 0, 0),
    ]
    worst = result.cases[0]
    assert (worst.switches_to_open, worst.switches_to_close) == (["Aa", "cd", "ae"], ["dB"])
    assert (worst.interrupted_kw, worst.unserved_customers, result.fully_restored) == (370, 40, 3)
    assert fractions == [0.2, 0.4, 0.6, 0.8, 1]


def test_branches_and_buses_can_be_chosen():
    assert figures(run_contingency(NETWORK, ContingencyRequest(branches=["bc"]))) == [(["bc"], 320, 50, 4)]
    result = run_contingency(NETWORK, ContingencyRequest(branches=[], include_buses=True))
    assert [case.faulted_buses for case in result.cases] == [["d"], ["e"], ["A"], ["B"]]
    with pytest.raises(InvalidInputError, match="branches"):
        check_contingency(NETWORK, ContingencyRequest(branches=["x"]))


def test_a_fault_is_isolated_even_where_max_operations_is_too_few():
    result = run_contingency(NETWORK, ContingencyRequest(branches=["ab"], max_operations=1))
    assert figures(result) == [(["ab"], 370, 0, 3)]
    assert "max_operations" in result.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_cases_equal_brute_force(seed):
    network, _ = random_case(seed)
    for found in run_contingency(network).cases:
        case = Case(network, RestorationRequest(faulted_branches=found.faulted_branches[:1]))
        open_ids = (case.now | set(found.switches_to_open)) - set(found.switches_to_close)
        served = case.served(case.live_and_loops(open_ids)[0])
        assert (served, found.operations, found.loss_kw) == pytest.approx(case.best(), abs=1e-5)


def test_the_time_limit_leaves_cases_out_and_says_so():
    result = run_contingency(example_network(), ContingencyRequest(time_limit_s=1e-6))
    assert result.skipped_cases == 37 - len(result.cases) > 0
    assert "time limit" in result.warnings[0]


def test_a_contingency_can_be_cancelled_on_the_way():
    control = Control(lambda _fraction: control.cancel())
    with pytest.raises(StudyCancelledError):
        run_contingency(example_network(), ContingencyRequest(), control)
