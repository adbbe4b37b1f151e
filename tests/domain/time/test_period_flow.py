"""The load flow over a period, against the reference and pandapower step by step."""

import tracemalloc
from datetime import timedelta

import numpy as np
import pandapower
import pytest
import simbench

import domain
from domain.example import example_network
from domain.profiles import make_profiles
from tests.support import reference
from tests.support.packaged import malmer533
from tests.support.pandapower_plans import simbench_net
from tests.support.periods import DAY, START, networks_over, period_of, random_day, with_profiles
from tests.support.uploads import upload

EXAMPLE = domain.read_network(with_profiles(example_network().model_dump()))


def flow(network, period, **request):
    return domain.run_load_flow(network, domain.LoadFlowRequest(period=period, **request))


@pytest.mark.parametrize("seed", range(30))
def test_every_step_equals_the_reference(seed):
    features = {"dg": 1, "ratings": True, "charging": True, "one_ended": True, "capacitors": True}
    features |= {"zip_loads": seed % 2, "transformers": seed % 3 == 0, "couplers": seed % 5 == 0}
    network, period = random_day(seed, steps=[1, 7, 70][seed % 3], buses=12, v_min_pu=0.96, **features)
    # Every fourth is meshed.
    opened = sorted(reference.open_now(network))[seed % 4 == 1 :: 1 + (seed % 4 == 1)]
    found = flow(network, period, open_switches=opened, load_scale=0.9).period
    expected = [reference.solve(one, set(opened), 0.9) for one in networks_over(network, period)]
    assert found.series.loss_kw == pytest.approx([one.loss_kw for one in expected], rel=1e-6, abs=1e-6)
    assert found.loss_kwh == pytest.approx(sum(one.loss_kw for one in expected) / 2)
    assert found.hours_outside_limits == sum(one.violation > 0 for one in expected) / 2
    voltages = [abs(v) for one in expected for v in one.v_pu.values()]
    assert (found.v_min_pu, found.v_max_pu) == pytest.approx((min(voltages), max(voltages)), abs=1e-7)
    if seed % 5:
        loadings = [percent for one in expected for percent in one.loading_percent.values()]
        assert found.max_loading_percent == pytest.approx(max(loadings), rel=1e-6)
        if found.hours_outside_limits:
            worst = int(np.argmax([one.violation for one in expected]))
            assert found.worst_at == START + timedelta(minutes=30 * worst)


def test_a_step_with_no_solution_counts_as_outside_the_limits_and_spoils_no_other():
    period = period_of(DAY | {"homes": [0.4, 30, 0.4, 1]})
    result, expected = flow(EXAMPLE, period), [reference.solve(one) for one in networks_over(EXAMPLE, period)]
    assert result.period.series.loss_kw == [one and pytest.approx(one.loss_kw) for one in expected]
    assert (result.period.unsolved_hours, result.period.worst_at) == (1, START + timedelta(hours=1))
    assert "no solution for 1 h" in result.warnings[0]


def test_a_long_period_is_thinned_and_keeps_its_extremes_and_its_energy():
    rng = np.random.default_rng(0)
    found = flow(EXAMPLE, period_of({name: rng.random(4000).tolist() for name in DAY}, 15)).period
    assert (len(found.series.at), found.series.steps_per_point) == (400, 10)
    assert min(found.series.v_min_pu) == found.v_min_pu == found.by_step["v_min_pu"].min()
    assert sum(found.series.loss_kw) * 2.5 == pytest.approx(found.loss_kwh)


def test_memory_does_not_grow_with_buses_times_steps():
    document = malmer533().model_dump()
    network = domain.read_network(document | {"loads": [one | {"profile": "a"} for one in document["loads"]]})

    def peak(steps):
        period = domain.Period.of(make_profiles(START, 15, {"a": np.linspace(0.2, 1, steps)}, "series"))
        tracemalloc.start()
        flow(network, period)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    # One figure for each bus would be 4,264 bytes a step.
    assert (peak(60_000) - peak(20_000)) / 40_000 < 200


@pytest.mark.parametrize(
    ("period", "field", "words"),
    [
        (period_of({"homes": [1], "works": [1]}), "profile", "no series 'pv'"),
        (period_of(DAY | {"pv": [1]}), "period.series", "has 1 values, where 'homes' has 4"),
        (period_of(DAY) | {"from": "2026-05-31T23:00Z"}, "period.from", "do not hold 2026-05-31T23:00"),
        (period_of(DAY) | {"to": "2026-06-01T00:00Z"}, "period.to", "after `from`"),
        ({"profiles": "forecast"}, "period.profiles", "'forecast'"),
    ],
)
def test_a_period_that_does_not_fit_is_refused(period, field, words):
    with pytest.raises(domain.InvalidInputError, match=words) as refusal:
        flow(EXAMPLE, period)
    assert refusal.value.defects[0].field == field


def test_from_is_inclusive_and_to_exclusive():
    window = {"from": "2026-06-01T03:00+02:00", "to": "2026-06-01T03:00Z"}
    expected = [reference.solve(one).loss_kw for one in networks_over(EXAMPLE, period_of(DAY))[1:3]]
    assert flow(EXAMPLE, period_of(DAY) | window).period.series.loss_kw == pytest.approx(expected)


def test_simbench_comes_with_its_profiles_and_its_storage():
    net, steps = simbench_net("1-MV-rural--2-sw"), range(17_000, 17_096)
    assert len(net.storage)
    powers = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    net.profiles = {name: table.iloc[steps] for name, table in net.profiles.items() if len(table)}
    imported = upload(pandapower.to_json(net))
    found = flow(imported.network, domain.Period.of(imported.profiles)).period
    for place in (0, 48, 80):
        for (table, column), values in powers.items():
            if len(net[table]):
                net[table][column] = values.loc[steps[place]]
        pandapower.runpp(net, numba=False, calculate_voltage_angles=True, init="dc")
        loss_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        assert found.series.loss_kw[place] == pytest.approx(loss_kw, rel=1e-5)
