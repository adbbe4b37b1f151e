import json
import os
import select
import shutil
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from domain import read_network
from service.cli import app
from tests.support import reference
from tests.support.opendss import Judge
from tests.support.packaged import MATPOWER_DATA
from tests.support.periods import DAY, networks_over, period_of, with_profiles
from tests.support.scripts import FEEDER, random_feeder
from tests.support.served import LEAST_LOSS_OPEN, example_document, example_tables
from tests.support.server import REPOSITORY, START_TIMEOUT_S, TIEPOINT


def solve(*arguments):
    return CliRunner().invoke(app, ["solve", *map(str, arguments)], catch_exceptions=False)


def study_of(*arguments, exit_code=0):
    run = solve("--json", *arguments)
    assert run.exit_code == exit_code, run.stderr
    return json.loads(run.stdout)


@pytest.fixture
def tables(tmp_path):
    for name, text in example_tables().items():
        (tmp_path / name).write_text(text)
    return [tmp_path / name for name in example_tables()]


def test_tables_give_a_readable_plan_and_a_report(tables, tmp_path):
    run = solve(*tables, "--report", tmp_path / "order.html")
    assert (run.exit_code, run.stderr) == (0, "")
    assert "from 202.68 to 139.55 kW" in run.stdout
    opened = [line.split()[2] for line in run.stdout.splitlines() if " OPEN " in line]
    assert sorted(opened, key=int) == LEAST_LOSS_OPEN[:4]
    assert "as in buses.csv, branches.csv" in (tmp_path / "order.html").read_text(encoding="utf-8")


def test_json_is_a_study_of_a_matpower_case():
    study = study_of(MATPOWER_DATA / "case33bw.m", "--max-operations", 4)
    assert (study["kind"], study["status"], study["request"]["max_operations"]) == (
        "reconfiguration",
        "succeeded",
        4,
    )
    assert study["result"]["after"]["loss_kw"] == pytest.approx(144.537, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--kind", "load-flow"], "The loss is 202.68 kW, and the lowest voltage 0.9131 p.u."),
        (["--faulted-branch", 17, "--then", "loss"], "146.29"),
        (["--mode", "fixed"], "from 202.68 to 71.46 kW"),
        (["--kind", "contingency", "--request", '{"branches": ["1"]}'], "leaves 3,715.0 kW unserved"),
    ],
)
def test_every_kind_prints(arguments, words):
    run = solve("--example", *arguments)
    assert run.exit_code == 0
    assert words in run.stdout


def test_options_override_a_request_file(tmp_path):
    (tmp_path / "request.json").write_text('{"max_operations": 6, "limits": {"v_max_pu": 1.05}}', "utf-8-sig")
    request = study_of(
        "--example", "--request", f"@{tmp_path}/request.json", "--max-operations", 2, "--v-min-pu", 0.8
    )["request"]
    assert request["max_operations"] == 2
    assert request["limits"] == {"v_min_pu": 0.8, "v_max_pu": 1.05, "max_loading_percent": None}


def test_no_feasible_plan_and_no_solution_exit_with_3():
    assert study_of("--example", "--v-min-pu", 0.95, exit_code=3)["result"]["feasible"] is False
    failed = study_of("--example", "--kind", "load_flow", "--load-scale", 50, exit_code=3)
    assert (failed["status"], failed["result"]) == ("failed", None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "Name the network's files"),
        (["absent.csv"], "absent.csv: The file cannot be read"),
        ([".", "."], "This is a folder"),
        (["--example", "--kind", "guess"], "choose from load_flow"),
        (["--example", "--objective", "cost"], "objective: Input should be 'loss'"),
        (["--example", "--faulted-bus", "99"], "'99'"),
        (["--example", "--kind", "load_flow", "--units", 2], "A load_flow study does not take this"),
        (["--example", "--request", "{oops"], "--request"),
        (["--example", "--request", "[]"], "Give a JSON object"),
        (["--example", "--report", "absent/report.html"], "a folder that exists"),
    ],
)
def test_bad_input_exits_with_2(arguments, words):
    run = solve(*arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert words in run.stderr


def test_a_bad_cell_is_named_by_file_and_row(tables):
    tables[1].write_text(tables[1].read_text().replace("0.493", "much"))
    (error,) = study_of(*tables, exit_code=2)["errors"]
    assert (error["file"], error["row"], error["column"]) == ("branches.csv", 3, "r_ohm")


def test_the_report_never_overwrites_an_input(tables):
    assert solve(*tables, "--report", tables[0]).exit_code == 2
    assert tables[0].read_text() == example_tables()["buses.csv"]


def test_names_are_neither_markup_nor_terminal_commands(tmp_path):
    document = example_document(id="[bold]")
    document["switches"][6]["name"] = "[red]:smile:\x1b[2J"
    (tmp_path / "network.json").write_text(json.dumps(document))
    printed = solve(tmp_path / "network.json").stdout
    assert "· [bold]" in printed
    assert "7 ([red]:smile: [2J)" in printed


@pytest.mark.skipif(sys.platform == "win32", reason="Needs a pseudo-terminal.")
def test_long_work_shows_progress_and_stops_on_ctrl_c():
    screen, terminal = os.openpty()
    request = (
        '{"method": "harmony_search", "options": {"iterations": 1000, "improvisations": 2000, "runs": 100}}'
    )
    with subprocess.Popen(
        [*TIEPOINT, "solve", "--example", "--json", "--request", request],
        cwd=REPOSITORY,
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        # A test run in the background inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"%" not in shown:
                assert select.select([screen], [], [], START_TIMEOUT_S)[0]
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert process.stdout.read() == b""
        finally:
            process.kill()
            os.close(screen)


def test_help_loads_no_solver():
    check = "import sys, service.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=REPOSITORY).returncode == 0


def test_own_steps_come_from_a_file_and_unsafe_ones_set_the_exit_code(tmp_path):
    (steps := tmp_path / "steps.csv").write_text("Switch;Action\n35;Close\n8;Open\n")
    study = study_of("--example", "--steps", steps)
    assert (study["kind"], study["result"]["after"]["loss_kw"]) == (
        "switching_check",
        pytest.approx(153.493, abs=1e-3),
    )
    steps.write_text("open 8\nclose 35\n")
    run = solve("--example", "--steps", steps)
    assert (run.exit_code, "Step 1: Cuts off 675.0 kW" in run.stdout) == (3, True)
    steps.write_text("8,open\n35,shut\n")
    run = solve("--example", "--steps", steps)
    assert (run.exit_code, "'shut' is no action" in run.stderr) == (2, True)


def test_a_profile_file_gives_a_period_a_timetable_and_a_table_of_steps(tmp_path):
    network, day, steps = (tmp_path / name for name in ("network.json", "day.csv", "steps.csv"))
    network.write_text(json.dumps(document := with_profiles(example_document())))
    rows = (
        f"01/06/2026 0{hour}:00,{','.join(map(str, row))}"
        for hour, row in enumerate(zip(*DAY.values(), strict=True))
    )
    day.write_text("\n".join([f"time,{','.join(DAY)}", *rows]))
    given = (network, "--profiles", day, "--day-first", "--timezone", "Europe/London")
    study = study_of(*given, "--kind", "load_flow", "--from", "2026-06-01T01:00", "--period-csv", steps)
    expected = [reference.solve(one).loss_kw for one in networks_over(read_network(document), period_of(DAY))]
    assert study["result"]["period"]["start"] == "2026-06-01T00:00:00Z"
    assert [float(row.split(",")[1]) for row in steps.read_text().splitlines()[1:]] == pytest.approx(
        expected[1:]
    )
    run = solve(*given, "--operation-cost-kwh", 1)
    assert (run.exit_code, f"from {sum(expected):,.2f} to" in run.stdout, "Steps at" in run.stdout) == (
        0,
        True,
        True,
    )
    for arguments, words in (
        ((*given, "--period-csv", day), "overwrite an input"),
        ((network, "--profiles", day), "day_first"),
        ((network, "--profiles", "imported"), "has no profiles"),
        ((network, "--timezone", "UTC"), "give --profiles"),
    ):
        run = solve(*arguments)
        assert (run.exit_code, words in run.stderr) == (2, True), run.stderr


def test_an_opendss_model_is_read_from_its_master_its_folder_or_its_zip(tmp_path):
    script, folder = random_feeder(1, is_regulated=True), tmp_path / "town"
    (folder / "parts").mkdir(parents=True)
    (folder / "parts" / "All Of It.txt").write_text(script)
    (folder / "Start.dss").write_text('Redirect "parts\\all of it.TXT"')
    (folder / "other.dss").write_text(FEEDER)
    (folder / "linked.dss").write_text(f"{FEEDER}Redirect outside.dss")
    (tmp_path / "outside.dss").write_text("")
    (folder / "outside.dss").symlink_to(tmp_path / "outside.dss")
    archive, master = shutil.make_archive(tmp_path / "town", "zip", folder), ["--master", "start.dss"]
    for given in ([folder / "Start.dss"], [folder, *master], [archive, *master]):
        study = study_of(*given, "--kind", "load_flow")
        assert study["result"]["summary"]["loss_kw"] == pytest.approx(Judge.of(script).loss_kw, rel=1e-5)
    assert "is not in the upload" in study_of(folder / "linked.dss", exit_code=2)["error"]


def test_a_folder_of_tables_is_previewed_with_its_fields_and_exported(tmp_path):
    (folder := tmp_path / "feeder").mkdir()
    (folder / "a.csv").write_text("u,w,r_pu,x_pu\n2,1,0.0991736,0.0661157\n3,2,0.165289,0.0991736")
    (folder / "b.csv").write_text("bus,p_kw,q_kvar\n2,900,400\n3,700,300")
    assert "from_bus" in study_of(folder, "--dry-run", exit_code=2)["errors"][0]["message"]
    (tmp_path / "columns.json").write_text('{"a.csv": {"u": "from_bus", "w": "to_bus"}}')
    given = [
        folder,
        "--kv",
        11,
        "--base-mva",
        10,
        "--source",
        1,
        "--columns",
        f"@{tmp_path / 'columns.json'}",
    ]
    printed = solve(*given, "--dry-run").stdout
    assert ("a.csv: branches, 2 rows" in printed, "42.32" in printed) == (True, True)
    assert solve(*given, "--export", tmp_path / "feeder.xlsx").exit_code == 0
    assert study_of(tmp_path / "feeder.xlsx")["result"]["after"]["loss_kw"] == pytest.approx(42.318, abs=1e-3)
