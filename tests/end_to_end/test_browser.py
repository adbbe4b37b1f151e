import json
from contextlib import closing
from itertools import combinations, pairwise

import pytest
from playwright.sync_api import expect

from service.roles import Role
from service.storage.keys import KeyStore
from service.storage.migrating import open_database
from tests.end_to_end.browsing import Console
from tests.support.opendss import Judge
from tests.support.scripts import random_feeder
from tests.support.served import (
    LEAST_LOSS_OPEN,
    example_document,
    example_tables,
    listed_studies,
    open_switches,
    started,
    upload,
)
from tests.support.server import Server, throwaway_database


def assert_no_overlap(labels):
    for one, other in combinations(labels, 2):
        is_beside = one["x"] + one["width"] <= other["x"] or other["x"] + other["width"] <= one["x"]
        assert is_beside or abs(one["y"] - other["y"]) >= 12, (one, other)


def test_upload_optimise_step_print_and_carry_out(console):
    page, client = console.page, console.server.client
    console.open()
    console.sees("#network-facts", "buses")
    with page.expect_file_chooser() as chooser:
        console.press("Import files…")
    chooser.value.set_files(
        [
            {"name": f"north-{name}", "mimeType": "text/csv", "buffer": text.encode()}
            for name, text in example_tables().items()
        ]
    )
    console.press("Store network")
    expect(page.get_by_label("Network", exact=True)).to_have_value("north")
    labels = console.painted()["labels"]
    assert {str(number) for number in range(1, 38)} <= {label["text"] for label in labels}
    assert_no_overlap(labels)

    console.run("Optimise")
    console.sees("#result .headline", "202.7 → 139.6 kW")
    (listed,) = listed_studies(client, network="north")
    steps = client.get(f"/v1/studies/{listed['id']}").json()["result"]["steps"]
    page.get_by_label("Step", exact=True).fill("0")
    console.sees("#state-figures", "202.68 kW")
    for number, step in enumerate(steps, 1):
        console.press("Next step")
        console.sees("#step-caption", f"Step {number} of 8{step['action']} switch {step['switch']}")
        console.sees("#state-figures", f"{step['loss_kw']:.2f} kW")
        labels = console.painted()["labels"]
        assert f"{step['v_min_pu']:.3f}" in {label["text"] for label in labels}
        assert_no_overlap(labels)
    assert len(listed_studies(client, network="north")) == 1

    report = console.open_report()
    expect(report.locator("table.order tbody")).to_have_count(8)
    # The stylesheet passed the content security policy.
    expect(report.locator("table.order")).to_have_css("border-collapse", "collapse")
    report.close()
    with page.expect_download() as download:
        console.press("steps.csv")
    assert len(download.value.path().read_text(encoding="utf-8").splitlines()) == 9

    console.press("Mark as carried out")
    console.press("Record it")
    console.sees("#result", "it made revision 2")
    assert open_switches(client.get("/v1/networks/north").json()["network"]) == LEAST_LOSS_OPEN
    console.sees("#showing", "Live state")
    console.sees("#network-facts", "revision 2")
    console.tab("History")
    console.sees("#history", "carried out")


def test_click_a_line_to_fault_it_and_later_repair_it(console, network):
    page = console.page
    console.click_line(network, "17")
    console.sees("#inspector", "17 to 18")
    console.press("Fault and restore")
    console.sees("#result .headline", "90 kW restored")
    console.sees("#legend", "Fault")
    page.locator(".steps button").first.click()
    console.sees("#state-figures", "90 kW unserved")
    console.sees("#legend", "Dead")
    expect(console.open_report().locator(".verdict")).to_contain_text("Fault on branch 17")

    console.press("Mark as carried out")
    console.press("Record it")
    console.sees("#result", "Carried out")
    console.sees("#showing", "Live state")
    console.find("line 17")
    console.confirm("Mark as repaired…")
    console.sees("#network-facts", "revision 3")
    assert console.server.client.get(f"/v1/networks/{network}").json()["network"]["faulted_branches"] == []


def test_the_other_kinds_of_study(console, network):
    page = console.page
    page.get_by_role("radio", name="Place DG").check()
    page.locator("#study").get_by_label("Switching").select_option("fixed")
    console.press("Run study")
    console.sees("#result .headline", "202.7 → 71.5 kW")
    console.sees("#legend", "New DG")

    console.run("Load flow")
    console.sees("#result .headline", "202.7 kW loss")

    console.run("Contingencies")
    console.sees("#result .headline", "The worst, on branch 1, leaves 3,715.0 kW unserved")
    page.get_by_role("row").filter(has_text="branch 17").get_by_role("button", name="Plan").click()
    console.sees("#result .headline", "Fault on branch 17")

    console.tab("New study")
    page.get_by_role("radio", name="Optimise").check()
    page.get_by_label("Method").select_option("harmony_search")
    page.get_by_text("Load and limits").click()
    page.get_by_label("Lowest voltage").fill("0.95")
    console.press("Run study")
    console.sees("#result .headline", "No feasible plan")
    console.sees("#charts", "Convergence")
    page.reload()
    console.sees("#result .headline", "No feasible plan")


def test_own_steps_and_fault_levels(console, network):
    console.page.get_by_role("radio", name="Check steps").check()
    console.page.get_by_label("Steps, with commas").fill("open 8, close 35")
    console.press("Run study")
    console.sees("#result", "Not safe: warnings on 1 of 2 steps")
    console.tab("New study")
    console.page.get_by_role("radio", name="Fault levels").check()
    console.page.get_by_label("Fault level of sources").fill("100")
    console.press("Run study")
    console.sees("#result", "The highest three-phase fault current is 4.56 kA, at bus 1.")
    console.sees("#legend", "4.56 kA, three-phase")
    console.find("bus 1")
    console.sees("#inspector", "4.56 kA, three-phase maximum")


def test_the_console_keeps_lines_live_and_records_the_way_back(console, network):
    client = console.server.client
    console.run("Optimise")
    console.sees("#result", "139.6 kW loss")
    assert listed_studies(client, network=network)[0]["request"]["keep_lines_live"]
    work = client.post(
        f"/v1/networks/{network}/restorations", json={"faulted_branches": ["8"], "planned": True}
    ).json()
    client.post(f"/v1/studies/{work['id']}/apply").raise_for_status()
    console.tab("History")
    console.page.locator("#history .card").first.click()
    console.sees("#result", "Isolates the place of work.")
    expect(console.page.locator("#result .steps .badge.good")).to_have_count(len(work["result"]["steps"]))
    console.confirm("Mark as back to normal")
    console.sees("#result", "Back to normal on")
    assert client.get(f"/v1/networks/{network}").json()["network"]["faulted_branches"] == []


def test_a_long_study_shows_progress_and_can_be_cancelled(console, network):
    path = f"/v1/networks/{network}/reconfigurations"
    started(console.server.client, path, method="harmony_search", options={"improvisations": 1_000_000})
    console.tab("History")
    console.page.locator("#history button").click()
    expect(console.page.get_by_label("Progress")).to_be_visible()
    console.press("Cancel")
    console.sees("#result", "The study was cancelled.")


def test_schedules_are_set_up_without_cron(console, network):
    page = console.page
    page.get_by_label("Most operations").fill("4")
    console.tab("Schedules")
    console.sees("#schedule-settings", "Most operations: 4")
    page.get_by_label("Repeat").select_option(label="Every week")
    page.locator("[name=weekday]").select_option(label="Friday")
    page.locator("[name=time]").fill("02:30")
    page.locator("#new-schedule [name=timezone]").fill("Europe/Berlin")
    console.press("Add schedule")
    console.sees("#schedule-list", "Every Friday at 02:30, Europe/Berlin")
    console.press("Pause")
    console.sees("#schedule-list", "paused")
    (schedule,) = console.server.client.get("/v1/schedules", params={"network": network}).json()["items"]
    assert (schedule["cron"], schedule["paused"], schedule["request"]["max_operations"]) == (
        "30 2 * * 5",
        True,
        4,
    )
    console.confirm("Delete", "Delete it")
    console.sees("#schedule-list", "no schedules")


def test_a_plan_is_picked_from_the_chart_of_savings(console, network):
    console.run("Optimise")
    console.press("Compare shorter plans")
    console.page.get_by_role("button", name="2 operations save 49.2 kW").press("Enter")  # 202.677 - 153.493
    console.sees("#result .headline", "202.7 → 153.5 kW")
    console.sees("#result .settings", "Most operations: 2")


def test_profiles_are_uploaded_and_a_period_is_moved_through(console):
    page, document = console.page, example_document(id="day")
    for load in document["loads"]:
        load["profile"] = "homes"
    console.server.client.post("/v1/networks", json=document).raise_for_status()
    console.open("#network=day")
    console.tab("Profiles")
    table = b"time,homes\n2026-06-01 00:00,0\n2026-06-01 01:00,1\n2026-06-01 02:00,0\n"
    page.get_by_label("CSV, workbook").set_input_files(
        {"name": "day.csv", "mimeType": "text/csv", "buffer": table}
    )
    page.get_by_label("Time zone of its times").fill("UTC")
    console.press("Upload")
    console.press("Timetable…")
    console.sees("#form-settings", "forecast")
    console.press("Run study")
    console.sees("#result .headline", "202.7 → 139.6 kWh")
    console.sees("#charts", "Voltage range")
    console.sees("#state-figures", "Loss 0.00 kW")
    page.get_by_label("Time", exact=True).press("ArrowRight")
    console.sees("#time-caption", "2026-06-01 01:00 UTC")
    console.sees("#state-figures", "139.55 kW")
    page.get_by_label("Without the timetable").check()
    console.sees("#state-figures", "202.68 kW")


def test_a_dropped_file_shows_its_errors_by_row(console, network):
    files = example_tables()
    console.drop(files | {"branches.csv": files["branches.csv"].replace("0.493", "<b>much</b>")})
    cells = console.page.locator("#import-errors td")
    expect(cells).to_contain_text(["branches.csv, row 3, r_ohm", "<b>much</b>"])
    expect(console.page.get_by_role("button", name="Store network")).to_be_disabled()
    console.page.get_by_label("Network id").fill("corrected")
    console.drop(files)
    console.press("Store network")
    expect(console.page.get_by_label("Network", exact=True)).to_have_value("corrected")


def test_columns_are_corrected_in_the_preview_before_anything_is_stored(console, network):
    console.drop(
        {
            "spur.csv": "Alpha,Beta,R (ohm),X (ohm),P (kW),Q (kvar)\n1,2,0.5,0.3,0.4,0\n2,3,0.5,0.3,0.2,0\n",
            "loads.csv": "bus,p_kw,q_kvar\n3,50,0\n",
        }
    )
    console.page.locator("[id='leave loads.csv']").check()
    console.sees("#import-errors", "say so in the column's menu")
    for heading, meaning in (("Alpha", "From bus"), ("Beta", "To bus"), ("P (kW)", "Load P, MW")):
        console.page.get_by_label(f"Meaning of {heading} in spur.csv").select_option(label=meaning)
        console.sees("#import-status", "Nothing is stored yet")
    console.page.get_by_label("Voltage, kV, if").fill("11")
    console.page.keyboard.press("Tab")
    console.sees("#import-totals", "600.0 kW")
    expect(console.page.locator("#import-picture")).to_be_visible()
    assert console.server.client.get("/v1/networks/spur").status_code == 404
    console.press("Store network")
    console.sees("#network-facts", "· 3 buses")
    assert [load["p_kw"] for load in console.live("spur")["loads"]] == [400, 200]

    console.tab("Live")
    for label in ("a workbook", "JSON"):
        with console.page.expect_download() as download:
            console.press(label)
        files = {"files": (download.value.suggested_filename, download.value.path().read_bytes())}
        preview = console.server.client.post("/v1/import-previews", files=files).json()
        assert preview["totals"]["load_kw"] == 600
    console.press("Overview")
    with console.page.expect_download() as download:
        console.press("template workbook")
    assert download.value.suggested_filename == "template.xlsx"


def test_names_that_contain_html_stay_text(console):
    markup = "<img data-planted src=x>\"'&amp;"
    document = example_document(id=f"{markup} #?%", name=f"</title></style>{markup}")
    for name in ("buses", "sources", "lines", "switches", "loads"):
        for element in document[name]:
            element["name"] = markup
            for field in element.keys() & {"id", "bus", "from_bus", "to_bus", "branch"}:
                element[field] = f"{element[field]}{markup}"
    console.open()
    console.sees("#network-facts", "buses")
    console.drop({"names.json": json.dumps(document)})
    console.press("Store network")
    console.sees("#network-facts", f"</title></style>{markup}")
    console.find(f"bus 14{markup}")
    console.sees("#inspector h3", f"14{markup}")
    console.press("Fault and restore")
    console.sees("#result .headline", f"Fault on bus 14{markup}")
    console.sees("#step-caption", markup)
    console.page.locator(".plot svg").first.hover()
    console.page.get_by_role("searchbox").fill("img")
    console.press("Record step 1 as done")
    console.tab("Live")
    console.sees("#live", f"Fault on bus 14{markup}")
    console.tab("Result")
    report = console.open_report()
    console.press("Overview")
    console.sees("#statuses", f"</title></style>{markup}")
    expect(report.locator("table.order").first).to_contain_text(f"13{markup}")
    expect(report.locator("header")).to_contain_text(f"</title></style>{markup}")
    for page in (console.page, report):
        assert page.locator("[data-planted]").count() == 0


def test_ten_thousand_buses_can_be_searched_and_read(console):
    feeders = [[f"F{feeder}-{place}" for place in range(100)] for feeder in range(100)]
    document = {
        "id": "large",
        "buses": [{"id": bus, "kv": 11} for feeder in feeders for bus in feeder],
        "sources": [{"id": feeder[0], "bus": feeder[0]} for feeder in feeders],
        "lines": [
            {"id": f"to {other}", "from_bus": one, "to_bus": other, "r_ohm": 0.1, "x_ohm": 0.1}
            for feeder in feeders
            for one, other in pairwise(feeder)
        ],
    }
    console.server.client.post("/v1/networks", json=document).raise_for_status()
    console.open("#network=large")
    console.sees("#network-facts", "10,000 buses")
    assert console.painted()["labels"] == []
    console.find("f73-41")
    console.sees("#inspector h3", "bus F73-41")
    labels = console.painted()["labels"]
    assert "F73-41" in {label["text"] for label in labels}
    assert_no_overlap(labels)

    def selected_x():
        return next(label["x"] for label in console.painted()["labels"] if label["text"] == "F73-41")

    before = selected_x()
    console.page.mouse.move(700, 500)
    console.page.mouse.down()
    console.page.mouse.move(800, 500)
    console.page.mouse.up()
    assert selected_x() == pytest.approx(before + 100, abs=1)
    console.page.mouse.wheel(0, -500)
    console.page.wait_for_function(f"() => painted.labels.length < {len(labels) / 2}")


def test_the_api_reference_works_offline(console):
    console.open("docs")
    console.page.get_by_text("/healthz").click()
    console.press("Try it out")
    console.press("Execute")
    console.sees(".live-responses-table .response .response-col_status", "200")


def test_the_console_asks_for_a_key_and_keeps_to_its_role(browser):
    with throwaway_database("sqlite") as url:
        with closing(open_database(url)) as database:
            viewer, operator = (
                KeyStore(database).create(role, None)[1] for role in (Role.VIEWER, Role.OPERATOR)
            )
        with Server(url, key=operator) as server, Console(browser, server) as console:
            console.expected_statuses += [401, 403]

            def give(key):
                console.page.get_by_label("API key").fill(key)
                console.press("Use key")

            console.open()
            give("wrong")
            console.sees("#key", "unknown or revoked")
            give(viewer)
            console.sees("#welcome", "Drop a network here")
            expect(console.page.locator("#welcome")).to_be_visible()
            upload(server.client)
            console.page.locator("#statuses .name").click()
            console.run("Optimise")
            console.sees("#notices", "needs a key with the role operator")
            console.press("Change key")
            give(operator)
            console.run("Optimise")
            expect(console.open_report().locator(".verdict")).to_contain_text("139.55 kW")
            (study,) = listed_studies(server.client)
            with server.new_client() as keyless:
                assert keyless.get(f"/v1/studies/{study['id']}/report").status_code == 401


def test_a_dropped_opendss_model_shows_its_phases_and_taps(console):
    script = random_feeder(1, is_regulated=True)
    console.open()
    console.drop({"town.dss": "Redirect parts.dss", "parts.dss": script})
    console.press("Store network")
    judge = Judge.of(script)
    lowest_node = judge.circuit.AllNodeNames[judge.circuit.AllBusVmag.argmin()]
    console.sees("#state-figures", f", phase {'abc'[int(lowest_node[-1]) - 1]}")
    console.sees("#charts", "Voltage by phase")
    expect(console.page.locator(".trace.phase-b")).to_have_count(1)
    console.find("transformer.reg1")
    console.sees("#inspector", f"tap {judge.taps['reg1']:+d}")
    console.page.get_by_role("radio", name="Phases").check()
    console.sees("#legend", "Three phases")
    console.sees("#legend", "Regulator")
