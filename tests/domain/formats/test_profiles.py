"""Profiles as meters, forecast systems and spreadsheets export them."""

import io
import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from domain import InvalidInputError, TimeOptions, TooLargeError, UploadedFile, import_profiles, profiles
from tests.support.uploads import place_of, upload, warns

START = datetime(2026, 6, 13, 23, 30, tzinfo=UTC)
TIMES = [START + timedelta(minutes=15 * step) for step in range(4)]
FACTORS = [[0.5, 0], [1.25, 0.125], [-0.75, 1], [1, 0.3]]


def read(*contents, **options):
    files = [
        UploadedFile(f"f{n}", one.encode() if isinstance(one, str) else one)
        for n, one in enumerate(contents, 1)
    ]
    return import_profiles(files, TimeOptions(**options))


def refusal(*contents, **options):
    with pytest.raises(InvalidInputError) as refused:
        read(*contents, **options)
    return refused.value.defects[0]


def table(times, delimiter=",", mark=".", heading="time"):
    rows = [
        [time, *(str(one).replace(".", mark) for one in FACTORS[place % 4])]
        for place, time in enumerate(times)
    ]
    return "\n".join(delimiter.join(row) for row in [[heading, "homes", "pv"], *rows])


def assert_is_the_sample(imported, start=START):
    clock = imported.profiles.clock
    assert (clock.start, clock.step, list(imported.profiles.names)) == (
        start,
        timedelta(minutes=15),
        ["homes", "pv"],
    )
    assert imported.profiles.factors.tolist() == FACTORS


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S.000+00:00", "%Y/%m/%d %H:%M:%S"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M"),
        *("%d %B %Y %H:%M", "%b %d %Y %I:%M%p", "%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "%a %b %d %H:%M:%S UTC %Y"),
    ],
)
@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", ","), (";", "."), ("|", ".")])
def test_any_usual_date_separator_and_decimal_mark(spelling, delimiter, mark):
    assert_is_the_sample(read(table([f"{time:{spelling}}" for time in TIMES], delimiter, mark)))


@pytest.mark.parametrize(
    "text",
    [
        table([str(int(time.timestamp())) for time in TIMES]),
        table([str(int(time.timestamp()) * 1000) for time in TIMES], heading="timestamp"),
        table([str(time.timestamp() / 86_400 + 25_569) for time in TIMES]),
        table([f"{time:%d.%m.%Y;%H:%M}" for time in TIMES], ";", ",", "Datum;Uhrzeit"),
        table([f"{time:%Y,%m,%d,%H,%M}" for time in TIMES], heading="Year,Month,Day,Hour,Minute"),
        table([f"{time.astimezone(ZoneInfo('Asia/Kolkata')).isoformat()}" for time in TIMES]),
        table([f"{time + timedelta(hours=2):%F %H:%M}" for time in TIMES], heading="time (Europe/Berlin)"),
        table([f"{time:%d.%m.%Y %H:%M} - {time + timedelta(minutes=15):%d.%m.%Y %H:%M}" for time in TIMES]),
        "Meter export\nSite,North\n\n" + table([f"{time:%F %H:%M}" for time in TIMES]) + "\nTotal,2,1.425\n",
        table([f"{time:%F %H:%M}" for time in TIMES], heading="").replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_other_shapes_of_table(text):
    assert_is_the_sample(read(text))


def test_newest_first_and_two_files_side_by_side():
    heading, *rows = table([f"{time:%F %H:%M}" for time in TIMES]).splitlines()
    assert_is_the_sample(read("\n".join([heading, *reversed(rows)])))
    cells = [row.split(",") for row in (heading, *rows)]
    assert_is_the_sample(read(*("\n".join(f"{row[0]},{row[column]}" for row in cells) for column in (1, 2))))


def test_a_workbook_and_json():
    (sheet := (book := openpyxl.Workbook()).active).append(["Time", "homes", "pv"])
    for time, factors in zip(TIMES, FACTORS, strict=True):
        sheet.append([time.replace(tzinfo=None), *factors])
    book.save(saved := io.BytesIO())
    assert_is_the_sample(read(saved.getvalue()))
    series = dict(zip(["homes", "pv"], zip(*FACTORS, strict=True), strict=True))
    document = {"start": "2026-06-14T01:30:00", "step_minutes": 15, "series": series}
    assert_is_the_sample(read(json.dumps(document, indent=2), timezone="Europe/Berlin"))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_a_year_of_local_times_goes_through_both_clock_changes(zone):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    times = [(start + timedelta(minutes=30 * step)).astimezone(ZoneInfo(zone)) for step in range(17_520)]
    text = table([f"{time:%d.%m.%Y %H:%M}" for time in times], ";", ",")
    found = read(text, timezone=zone).profiles
    assert (found.clock.start, found.clock.step, found.clock.step_count) == (
        start,
        timedelta(minutes=30),
        17_520,
    )
    assert found.factors.tolist() == FACTORS * 4380
    assert "give `timezone`" in refusal(text).message


def test_hours_with_no_date_take_their_start():
    found = read(table(["0", "1", "2"], heading="hour"), start="2026-06-01T00:00", timezone="Europe/London")
    assert (found.profiles.clock.start, found.warnings) == (datetime(2026, 5, 31, 23, tzinfo=UTC), [])
    assert warns(read(table(["0", "1", "2"], heading="hour")), "give `start`")


def test_a_date_that_reads_both_ways_is_not_guessed():
    text = table(["01/06/2026 00:00", "01/06/2026 01:00"])
    assert "day_first" in refusal(text).message
    assert [read(text, day_first=order).profiles.clock.start.month for order in (True, False)] == [6, 1]


def hours(*given):
    return table([f"2026-06-01 {time}" for time in given])


@pytest.mark.parametrize(
    ("text", "row", "column", "words"),
    [
        (hours("00:00", "01:00", "02:00", "05:00", "06:00"), 5, "time", "gap of 120 min after row 4"),
        (hours("00:00", "01:00", "01:00", "02:00"), 4, "time", "repeats the time of row 3"),
        (hours("00:00", "01:00", "02:00", "02:20", "03:20"), 5, "time", "uneven step"),
        (hours("00:00", "01:00", "02:00", "03:00", "25:00"), 6, "time", "not a date or time"),
        (hours("00:00", "01:00", "02:00").replace("1.25", ""), 3, "homes", "gap in the series"),
        (hours("00:00", "01:00", "02:00").replace("1.25", "NaN"), 3, "homes", "NaN"),
        (hours("00:00", "01:00", "02:00").replace("1.25", "1,25"), 3, None, "decimal comma"),
        (hours("00:00", "01:00").replace("pv", "homes"), 1, "homes", "Two columns"),
        ("just some words", None, None, "No table of profiles"),
    ],
)
def test_a_fault_is_named_by_its_row(text, row, column, words):
    defect = refusal(text)
    assert place_of(defect) == ("f1", row, column)
    assert words in defect.message


def test_a_time_that_the_clocks_skip_is_refused():
    defect = refusal(table([f"2026-03-29 0{hour}:00" for hour in range(4)]), timezone="Europe/Berlin")
    assert (defect.row, "skip" in defect.message) == (4, True)


def test_the_size_limit_holds_for_tables_and_json(monkeypatch):
    assert profiles.MAX_VALUES > 2 * 35_136 * 1000
    monkeypatch.setattr(profiles, "MAX_VALUES", 5)
    document = {"start": "2026-06-01T00:00Z", "step_minutes": 60, "series": {"a": [1] * 6}}
    for text in (hours("00:00", "01:00", "02:00"), json.dumps(document)):
        with pytest.raises(TooLargeError):
            read(text)


def test_damaged_files_are_read_or_refused_and_never_crash():
    rng, outcomes = random.Random(0), set()
    samples = [
        table([f"{time:{spelling}}" for time in TIMES]) for spelling in ("%F %T%z", "%d %b %Y %I:%M %p", "%s")
    ]
    samples.append(json.dumps({"start": "2026-06-01T00:00Z", "step_minutes": 60, "series": {"a": [1, 2.5]}}))
    for _ in range(1500):
        text = list(rng.choice(samples))
        for _ in range(rng.randrange(1, 5)):
            text[rng.randrange(len(text))] = rng.choice(["", *'09,;.:-+/"\n[]eZ ²٣', "99999", "1e400"])
        try:
            outcomes.add(len(read("".join(text)).profiles.factors) > 0)
        except InvalidInputError:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_a_bus_table_names_the_series():
    buses = "bus,kv,p_kw,q_kvar,gen_kw,source,profile,gen_profile\n1,11,0,0,0,1,,\n2,11,40,9,70,0,homes,pv\n"
    network = upload(buses, "from_bus,to_bus,r_ohm,x_ohm,closed\n1,2,0.4,0.3,1\n").network
    assert (network.loads[0].profile, network.generators[0].profile) == ("homes", "pv")
