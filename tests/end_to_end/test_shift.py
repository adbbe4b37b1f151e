"""The console as a control room keeps it open, while SCADA reports over the API."""

from playwright.sync_api import expect

from tests.end_to_end.browsing import Console
from tests.support.served import LEAST_LOSS_OPEN, example_tables, id_of, listed_studies, open_switches, upload
from tests.support.server import Server, throwaway_database

# Opening line 2 of the 33-bus feeder leaves buses 2 and 19 to 22 on: 460 of 3,715 kW.
TRIP = {"switches": {"2": {"closed": False}}, "faulted_branches": ["6"]}


def newest_study(console, network_id):
    newest = listed_studies(console.server.client, network=network_id)[0]
    return console.server.client.get(f"/v1/studies/{newest['id']}").json()


def take_steps(console, network_id, steps, first_number):
    """The operator ticks off every other step, and SCADA reports the rest."""
    for number, step in enumerate(steps, first_number):
        console.sees(".standing", f"Next, step {number}:{step['action']} switch {step['switch']}On line")
        console.sees(".standing", "✓ Checked on the live state")
        if (number - first_number) % 2:
            console.report(network_id, switches={step["switch"]: {"closed": step["action"] == "close"}})
        else:
            console.press(f"Record step {number} as done")
        console.sees(f'[data-step="{number}"]', "✓ done")


def test_a_shift_from_the_import_back_to_normal(console):
    page = console.page
    console.open("#overview")
    console.sees("#statuses", "✓ Normal")
    console.drop({f"north-{name}": text for name, text in example_tables().items()})
    console.sees("#import-totals", "3,715.0 kW")
    console.press("Store network")
    console.sees("#showing", "Live state")
    console.run("Optimise")
    console.sees("#showing", "Study, not the live network")
    console.confirm("Mark as carried out")
    console.sees(".standing", "Carried out")
    console.press("Show the plan")

    console.report("north", **TRIP)
    # Buses 3 to 7 and 23 to 32 are fed over line 2 in the least-loss state.
    console.sees("#alarms", "2,320 kW is off. Fault on branch 6.")
    console.sees("#showing", "Live now: 2,320 kW off")
    expect(page).to_have_title("⚠ Alarm · north · Tiepoint")
    console.press("Restoration plan")
    console.sees("#result .headline", "2,320 kW restored")
    expect(page.locator(".alarm")).to_have_count(0)
    plan = newest_study(console, "north")["result"]
    take_steps(console, "north", plan["steps"], 1)
    console.sees("#showing", "Live state")
    expect(page.locator("#state-figures")).not_to_contain_text("unserved")

    console.press("Overview")
    console.sees("#statuses tbody tr:first-child", "branch 6")
    console.press("Restoration: carried out, not back to normal")
    console.confirm("Record the repair")
    take_steps(console, "north", plan["return_steps"], len(plan["steps"]) + 1)
    console.sees(".standing", "every step back as done")
    console.confirm("Mark as back to normal")
    console.sees(".standing", "Back to normal on")
    assert (open_switches(console.live("north")), console.live("north")["faulted_branches"]) == (
        LEAST_LOSS_OPEN,
        [],
    )
    console.press("Overview")
    expect(page.locator("#statuses .badge")).to_have_text(["✓ Normal", "✓ Normal"])
    expect(page.locator(".alarm")).to_have_count(0)


def test_a_trip_elsewhere_raises_an_alarm_that_opens_the_plan_of_its_schedule(console, network):
    page, other = console.page, id_of(upload(console.server.client))
    console.open(f"#network={other}")
    expect(page.get_by_label("Network", exact=True)).to_have_value(other)
    console.tab("Schedules")
    page.get_by_label("Repeat").select_option(label="On every new fault")
    console.press("Add schedule")
    console.sees("#schedule-list", "On every new fault")
    page.get_by_label("Network", exact=True).select_option(network)
    expect(page).to_have_title(f"{network} · Tiepoint")
    console.report(other, **TRIP)
    console.sees("#alarms", "3,255 kW is off")
    page.reload()
    console.sees("#alarms", other)
    console.press("Overview")
    console.sees("#statuses", "Restoration: ready")
    console.press("Restoration plan")
    console.sees("#result .headline", "3,255 kW restored")
    assert [bool(one["schedule"]) for one in listed_studies(console.server.client, network=other)] == [True]

    console.report(other, switches={"18": {"closed": False}})
    console.sees("#alarms", "3,615 kW is off")
    console.sees(".standing", "Out of date")
    console.report(other, switches={"18": {"closed": True}})
    console.sees("#alarms", "Alarm over")
    console.press("Acknowledge")
    expect(page.locator(".alarm")).to_have_count(0)


def test_settings_reach_only_the_study_that_they_were_typed_for(console, network):
    page = console.page

    def type_a_load_scale():
        console.tab("New study")
        page.get_by_text("Load and limits").click()
        page.get_by_label("Load scale").fill("0.3")
        page.get_by_text("Load and limits").click()
        console.sees("#form-settings", "Load scale: 0.3")

    type_a_load_scale()
    console.press("Run study")
    console.sees("#result .settings", "Load scale: 0.3")
    console.tab("New study")
    console.sees("#form-settings", "Default settings")
    page.get_by_role("radio", name="Restore").check()
    type_a_load_scale()
    console.find("line 6")
    console.press("Fault and restore")
    console.sees("#result .headline", "1,075 kW restored")
    console.sees("#result .settings", "Default settings")
    console.tab("History")
    console.sees("#history", "1,075 kW restored")
    page.get_by_label("Network", exact=True).select_option("baran33")
    console.sees("#form-settings", "Default settings")


def test_switching_by_hand_from_the_keyboard(console, network):
    page = console.page

    def key(name):
        """Tabs on to the button, as there is no mouse."""
        wanted = page.get_by_role("button", name=name, exact=True)
        expect(wanted).to_be_visible()
        for _ in range(12):
            if wanted.evaluate("(button) => button === document.activeElement"):
                return page.keyboard.press("Enter")
            page.keyboard.press("Shift+Tab" if name == "Record it" else "Tab")
        raise AssertionError(f"The Tab key does not reach {name}")

    console.find("line 8")
    key("What if opened?")
    console.sees("#result", "Cuts off 675.0 kW")
    console.press("Remove the last step")
    console.sees("#showing", "Live state")
    console.find("line 35")
    key("What if closed?")
    console.sees("#result", "Closes a loop")
    console.find("line 8")
    key("Add step: open")
    console.sees("#result", "Moves the open point here")
    console.sees("#state-figures", "153.49 kW")
    report = console.open_report()
    expect(report.locator("table.order tbody")).to_have_count(2)
    report.close()
    assert open_switches(console.live(network)) == ["33", "34", "35", "36", "37"]

    console.press("Show the live state")
    console.find("line 36")
    for name in ("Lock…", "Record it"):
        key(name)
    console.sees("#inspector", "locked")
    console.find("line 17")
    for name in ("Record open…", "Record it"):
        key(name)
    console.sees("#alarms", "90 kW is off. No fault is located.")
    console.sees("#legend", "Open, normally closed")
    console.press("Restoration plan")
    console.sees("#result", "it may close onto the fault")
    console.press("Show the live state")
    console.find("line 17")
    for name in ("Record a fault…", "Record it"):
        key(name)
    console.sees("#alarms", "Fault on branch 17")
    page.get_by_role("tab", name="Result").press("ArrowLeft")
    page.keyboard.press("ArrowLeft")
    console.sees("#live", "Switch 17 is open")
    live = console.live(network)
    assert ([one["id"] for one in live["switches"] if one["locked"]], live["faulted_branches"]) == (
        ["36"],
        ["17"],
    )


def test_planned_work_is_checked_again_as_the_load_changes_and_raises_no_alarm(console, network):
    console.find("line 8")
    console.press("Take out for work")
    console.sees(".standing", "✓ Checked on the live state")
    console.report(network, loads={"18": {"p_kw": 1500}})
    console.sees(".standing", "⚠ On the live state")
    console.report(network, loads={"18": {"p_kw": 90}})
    take_steps(console, network, newest_study(console, network)["result"]["steps"], 1)
    console.sees(".standing", "Record the work as finished")
    console.tab("Live")
    console.sees("#live", "Planned work: carried out")
    expect(console.page.locator(".alarm")).to_have_count(0)


def test_a_lost_connection_is_plain_and_a_trip_during_it_is_not_missed(browser):
    with (
        throwaway_database("sqlite") as url,
        Server(url, "--example") as server,
        Console(browser, server) as console,
    ):
        console.expected_errors.append("net::ERR_")
        console.page.route("**/v1/events", lambda route: route.abort())
        console.open()
        console.sees("#state-figures", "202.68 kW")
        console.sees("#offline", "No connection to the server")
        console.sees("#showing", "Last known state")
        console.report("baran33", **TRIP)
        console.page.unroute("**/v1/events")
        console.sees("#alarms", "3,255 kW is off")
        console.sees("#showing", "Live state")
        console.sees("#state-figures", "3,255 kW unserved")
        server.kill()
        console.sees("#connection", "Not connected")
