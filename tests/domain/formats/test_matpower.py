import math
import re

import numpy as np
import pandapower
import pytest
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import branch_cols
from pandapower.pypower.makeYbus import makeYbus
from scipy.sparse.linalg import splu

from domain.errors import TooLargeError
from domain.formats.matpower.script import Script
from domain.loadflow.models import LoadFlowRequest
from domain.loadflow.study import run_load_flow
from tests.support import packaged
from tests.support.packaged import MATPOWER_DATA, matpower_case
from tests.support.uploads import defects_of, place_of, upload, warns

DISTRIBUTION_CASES = sorted(
    path.stem
    for path in MATPOWER_DATA.glob("case*.m")
    if path.stat().st_size < 200_000
    and re.search("distribution|radial", path.read_text(errors="replace")[:300], re.IGNORECASE)
)
CASE = """function mpc = feeder
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
    1 3 0   0   0    0   1 1 10 33 1 1    1;
    2 1 0.4 0.2 0    0.3 1 1 0  11 1 1.05 0.95;
    3 1 0.9 0.3 0.05 0   1 1 0  11 1 1.05 0.95;
    7 1 0.2 0.1 0    0   1 1 0  11 1 1.1  0.9;
];
mpc.gen = [
    1 0   0   9 -9 1.02 1 1;
    7 0.5 0.1 9 -9 1    1 1;
];
mpc.branch = [
    1 2 0.01 0.08 0.002 5 0 0 0.975 30 1;
    2 3 0.05 0.04 0.001 2 0 0 0     0  1;
    7 3 0.02 0.03 0     0 0 0 1.02  0  1;
    2 7 0.09 0.09 0     0 0 0 0     0  0;
];
"""


def solve_independently(text, close_ties):
    """Voltages by bus and the loss in kW, from PYPOWER's admittance matrix and no code of Tiepoint's."""
    code = re.sub("%.*", "", text)

    def number(cell):
        numerator, _, denominator = cell.replace("sqrt(3)", repr(math.sqrt(3))).partition("/")
        return float(numerator) / float(denominator or 1)

    def matrix(name):
        body = re.search(rf"mpc\.{name} = \[(.*?)\]", code, re.DOTALL)[1]
        return np.array([list(map(number, row.split())) for row in re.split("[;\n]", body) if row.strip()])

    base_mva = number(re.search(r"baseMVA = (.*?);", code)[1])
    bus, gen, given = matrix("bus"), matrix("gen"), matrix("branch")
    if "Vbase^2 / Sbase" in code:
        given[:, 2:4] /= bus[0, 9] ** 2 / base_mva
    if "[PD, QD]) / 1e3" in code:
        bus[:, 2:4] /= 1e3
    if factor := re.search(r"pf = (.*?);", code):
        bus[:, 2:4] = np.outer(bus[:, 2], [float(factor[1]), math.sqrt(1 - float(factor[1]) ** 2)])
    position = {label: index for index, label in enumerate(bus[:, 0])}
    branch = np.zeros((len(given), branch_cols))
    branch[:, :11] = given[:, :11]
    branch[:, :2] = np.vectorize(position.get)(given[:, :2])
    branch[:, 10] = 1 if close_ties else branch[:, 10]
    # case16am has a link of 1e-8 ohm, whose admittance would drown the loss in rounding.
    branch[:, 3] = np.where(np.hypot(branch[:, 2], branch[:, 3]) < 1e-8, 1e-7, branch[:, 3])
    y_bus, y_from, y_to = makeYbus(base_mva, bus, branch)

    held, free = np.flatnonzero(bus[:, 1] == 3), np.flatnonzero(bus[:, 1] != 3)
    voltage, power = np.ones(len(bus), complex), -(bus[:, 2] + 1j * bus[:, 3]) / base_mva
    for row in gen:
        at = position[row[0]]
        voltage[at] = row[5] * np.exp(1j * np.radians(bus[at, 8]))
        power[at] += (row[1] + 1j * row[2]) / base_mva
    factors, from_sources = splu(y_bus[free][:, free].tocsc()), y_bus[free][:, held] @ voltage[held]
    voltage[free] = factors.solve(-from_sources)
    for _ in range(200):
        voltage[free] = factors.solve(np.conj(power[free] / voltage[free]) - from_sources)
    ends = branch[:, :2].astype(int)
    loss = voltage[ends[:, 0]] * np.conj(y_from @ voltage) + voltage[ends[:, 1]] * np.conj(y_to @ voltage)
    return voltage, loss.real.sum() * base_mva * 1e3


def assert_agrees(text, close_ties):
    voltage, loss_kw = solve_independently(text, close_ties)
    result = run_load_flow(upload(text).network, LoadFlowRequest(open_switches=[] if close_ties else None))
    solved = [bus.v_pu * np.exp(1j * np.radians(bus.angle_deg)) for bus in result.buses]
    assert np.abs(solved - voltage).max() < 1e-6
    assert result.summary.loss_kw == pytest.approx(loss_kw, rel=1e-5)


def test_the_package_still_ships_its_distribution_cases():
    assert {"case33bw", "case141", "case533mt_lo", "case1197", "case4_dist"} <= set(DISTRIBUTION_CASES)
    assert len(DISTRIBUTION_CASES) >= 29


@pytest.mark.parametrize("close_ties", [False, True])
@pytest.mark.parametrize("name", [name for name in DISTRIBUTION_CASES if name != "case4_dist"])
def test_a_distribution_case_agrees_with_an_independent_solve(name, close_ties):
    assert_agrees((MATPOWER_DATA / f"{name}.m").read_text(errors="replace"), close_ties)


@pytest.mark.parametrize("close_ties", [False, True])
def test_taps_shifts_charging_shunts_and_generators_agree(close_ties):
    assert_agrees(CASE, close_ties)


def test_a_generator_holds_its_voltage_as_in_pandapower():
    text = (MATPOWER_DATA / "case4_dist.m").read_text()
    script = Script("f")
    script.read(text)
    case = {name: script.variables[f"mpc.{name}"] for name in ("bus", "gen", "branch")}
    net = from_ppc(case | {"baseMVA": script.variables["mpc.baseMVA"].item(), "version": "2"})
    pandapower.runpp(net, enforce_q_lims=True, numba=False)
    voltages = [bus.v_pu for bus in run_load_flow(upload(text).network).buses]
    assert voltages == pytest.approx(list(net.res_bus.vm_pu), abs=1e-6)


def test_ids_ties_ratings_and_limits():
    network = upload(CASE).network
    assert network.name == "feeder"
    assert [(switch.id, switch.closed) for switch in network.switches] == list(
        zip("1234", [1, 1, 1, 0], strict=True)
    )
    assert [line.max_a for line in network.lines] == [pytest.approx(2000 / 11 / math.sqrt(3)), None]
    assert network.transformers[0].rated_kva == 5000
    assert (network.limits.v_min_pu, network.limits.v_max_pu) == (0.95, 1.05)
    assert [bus.v_min_pu for bus in network.buses] == [None, None, None, 0.9]


def test_an_unrated_transformer_is_never_overloaded():
    result = run_load_flow(
        upload(CASE.replace("baseMVA = 10", "baseMVA = 1").replace(".002 5", ".002 0")).network
    )
    assert "overload" not in {violation.kind for violation in result.summary.violations}


def test_an_isolated_bus_stays_dead():
    result = run_load_flow(upload(CASE.replace("7 1 0.2", "7 4 0.2")).network)
    assert [bus.energized for bus in result.buses] == [True, True, True, False]


def test_a_case_of_one_phase_is_pointed_out():
    assert warns(upload((MATPOWER_DATA / "case533mt_hi.m").read_bytes()), "one phase")


def test_kv_stands_in_for_a_missing_base_voltage():
    case = CASE.replace(" 33 ", " 0 ").replace(" 11 ", " 0 ")
    assert place_of(defects_of(case)[0]) == ("f1", 5, "BASE_KV")
    assert {bus.kv for bus in upload(case, kv=20).network.buses} == {20}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a = [1 -2, 3 - 1 +4];", [[1, -2, 2, 4]]),
        ("a = [1 - 2 3; 12 / sqrt(4) (1 + 1)]", [[-1, 3], [6, 2]]),
        ("a = [1 2 ... rest\n 3 % ]; note\n 4 5 6];", [[1, 2, 3], [4, 5, 6]]),
        ("a = -2^2 + 2^-1 + 2^3^2 + 1d1;", [[70.5]]),
        ("b = 2, a = [b b*b]; % it's\r\n", [[2, 4]]),
        ("a = 1;\n%{\na = 2;\n%}\nt = {'5%; ]'; 'it''s'};", [[1]]),
        ("a = [1 2; 3 4]; b = a; b(:, 1) = 0; a(end, 1:2) = a(1, :) .* b(2, [2, 2]);", [[1, 2], [4, 8]]),
        ("[X, Y, ~, ~, Z] = idx_bus; define_constants; a = [Y Z BR_X ANGMIN];", [[2, 1, 4, 12]]),
    ],
)
def test_arithmetic_follows_matlab(text, value):
    script = Script("f")
    script.read(text)
    assert script.variables["a"].tolist() == value


@pytest.mark.parametrize(
    "statement",
    [
        "x = eval('1');",
        "mpc = scale_load(2, mpc);",
        "if 1, mpc.baseMVA = 1; end",
        "for k = 1:3",
        "mpc.bus(:, 3) = mpc.bus(:, 3)';",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.bus(9, 3) = 1;",
        "mpc.branch(2, :) = [];",
        "mpc.baseMVA += 1;",
        "x = 1 + 2i; mpc.baseMVA = x;",
        "x = 2; if x, x = 3; end, mpc.baseMVA = x;",
        "[mpc.bus, x] = deal(1, 2);",
        "load other.mat",
        "scale_the_loads",
        "x = [1 2",
        "mpc.baseMVA = " + "(" * 500 + "1" + ")" * 500,
    ],
)
def test_a_statement_that_could_change_what_is_read_is_refused_by_line(statement):
    assert [place_of(defect) for defect in defects_of(CASE + statement)] == [("f1", 20, None)]


@pytest.mark.parametrize(
    "statement",
    [
        "system('touch x');",
        "fprintf('mpc.bus = %d', size(mpc.bus, 1))",
        "x = 1 + 2i;",
        "[rows, ~] = size(mpc.bus);",
        "mpc.gencost = [2 0 3; 1 1];",
        "mpc.hours(mpc.bus(1, 1)).load = rand(24, 1);",
        "for k = 1:3, if k == 2, mpc.cost(k) = k; end, end",
        "return; mpc.baseMVA = 1;",
        "function y = twice(x)\nmpc.baseMVA = 1;",
    ],
)
def test_any_other_is_skipped_with_a_warning(statement, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    imported = upload(CASE + statement)
    assert imported.network == upload(CASE).network
    assert warns(imported, "are skipped: line 20")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("old", "new", "row", "column"),
    [
        ("2 3 0.05", "2 9 0.05", 16, "T_BUS"),
        ("2 3 0.05", "2 3 -0.05", 16, "BR_R"),
        ("3 1 0.9", "3 1 NaN", 7, "PD"),
        ("3 1 0.9", "3 1 0.9kW", 7, None),
        ("3 1 0.9", "3 1", 7, None),
        ("3 1 0.9", "3 3 0.9", 7, "BUS_TYPE"),
        ("mpc.version = '2';", "mpc.dcline = [1 2 1];", 2, None),
    ],
)
def test_a_bad_value_is_refused_by_line_and_column(old, new, row, column):
    assert [place_of(defect) for defect in defects_of(CASE.replace(old, new))] == [("f1", row, column)]


def test_arithmetic_is_limited(monkeypatch):
    monkeypatch.setattr("domain.formats.matpower.script.MAX_ARITHMETIC_STEPS", 100)
    with pytest.raises(TooLargeError, match="steps"):
        upload(CASE + "x = 1;\n" * 100)


@pytest.mark.parametrize(
    ("network", "loss_kw"),
    [
        (lambda: matpower_case("case33bw"), 202.68),
        (packaged.baran69, 224.99),
        (packaged.zhang118, 1298.09),
        (packaged.zhang118b, 1298.09),
        (packaged.mantovani136, 320.36),
        (packaged.malmer533, 525.37),
    ],
)
def test_the_benchmark_networks_have_their_known_losses(network, loss_kw):
    assert run_load_flow(network()).summary.loss_kw == pytest.approx(loss_kw, abs=0.01)
