from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from service.jobs.cron import find_timing_defects, next_tick

CLOCK_CHANGES = [
    ("Europe/Berlin", "2027-03-28"),
    ("Europe/Berlin", "2027-10-31"),
    ("America/New_York", "2027-03-14"),
    ("America/New_York", "2027-11-07"),
    ("Australia/Lord_Howe", "2027-04-04"),
    ("Australia/Lord_Howe", "2027-10-03"),
    ("America/Santiago", "2027-04-04"),
    ("America/Santiago", "2027-09-05"),
]


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def ticks(cron, zone, start, end):
    found = []
    while (start := next_tick(cron, zone, start)) <= end:
        found.append(start)
    return found


@pytest.mark.parametrize(
    ("cron", "zone", "after", "expected"),
    [
        ("30 2 * * *", "Europe/Berlin", "2027-10-30T12:00", "2027-10-31T00:30"),
        ("30 2 * * *", "Europe/Berlin", "2027-10-31T00:30", "2027-11-01T01:30"),
        ("30 2 * * *", "Europe/Berlin", "2027-10-31T01:10", "2027-11-01T01:30"),
        ("30 2 * * *", "Europe/Berlin", "2027-03-27T12:00", "2027-03-28T01:30"),
        ("30 2 * * *", "Europe/Berlin", "2027-03-28T01:10", "2027-03-28T01:30"),
        ("15 * * * * *", "UTC", "2027-01-01T00:00:14.9", "2027-01-01T00:00:15"),
        ("15 * * * * *", "UTC", "2027-01-01T00:00:15", "2027-01-01T00:01:15"),
        ("0 6 * * mon-fri", "Asia/Kolkata", "2027-01-01T12:00", "2027-01-04T00:30"),
        ("0 0 29 2 *", "UTC", "2028-03-01T00:00", "2032-02-29T00:00"),
    ],
)
def test_the_next_tick(cron, zone, after, expected):
    assert next_tick(cron, zone, utc(after)) == utc(expected)


@pytest.mark.parametrize(("zone", "day"), CLOCK_CHANGES)
def test_each_time_of_day_fires_once_a_day_when_the_clocks_change(zone, day):
    noon = datetime.fromisoformat(f"{day}T12:00").replace(tzinfo=ZoneInfo(zone))
    start, end = noon - timedelta(days=2), noon + timedelta(days=2)
    assert start.utcoffset() != end.utcoffset()
    for hour in (23, 0, 1, 2, 3):
        for minute in (0, 15, 45):
            assert len(ticks(f"{minute} {hour} * * *", zone, start, end)) == 4


@pytest.mark.parametrize(("zone", "day"), CLOCK_CHANGES)
@pytest.mark.parametrize(("cron", "minutes"), [("*/15 * * * *", (0, 15, 30, 45)), ("10 0-23 * * *", (10,))])
def test_an_hourly_schedule_fires_whenever_the_wall_clock_matches(zone, day, cron, minutes):
    start = utc(day) - timedelta(hours=14)
    times = [start + timedelta(minutes=minute) for minute in range(1, 28 * 60)]
    expected = [time for time in times if time.astimezone(ZoneInfo(zone)).minute in minutes]
    assert ticks(cron, zone, start, times[-1]) == expected


@pytest.mark.parametrize(
    "cron",
    [
        " ",
        "@reboot",
        "* * * *",
        "* * * * * * *",
        "60 * * * *",
        "*/0 * * * *",
        "0 0 31 2 *",
        "R * * * *",
        "0 0 * abc *",
    ],
)
def test_an_unusable_expression_is_refused(cron):
    assert [defect.field for defect in find_timing_defects(cron, "UTC", utc("2027-01-01"))] == ["cron"]


@pytest.mark.parametrize(
    ("cron", "fits"),
    [
        ("2-2 3-3 * * *", lambda t: (t.minute, t.hour) == (2, 3)),
        ("0 0 2-2 * *", lambda t: (t.minute, t.hour, t.day) == (0, 0, 2)),
        ("0 0 * feb-feb MON-mon", lambda t: (t.minute, t.hour, t.month, t.weekday()) == (0, 0, 2, 0)),
        ("0 0 * * 7-7", lambda t: (t.minute, t.hour, t.weekday()) == (0, 0, 6)),
        ("0 0 * * 0-7", lambda t: (t.minute, t.hour) == (0, 0)),
        ("0 0 * * 5-7", lambda t: (t.minute, t.hour) == (0, 0) and t.weekday() >= 4),
        ("0 0 * * fri-mon", lambda t: (t.minute, t.hour) == (0, 0) and t.weekday() in (4, 5, 6, 0)),
        ("0 0 * * */2", lambda t: (t.minute, t.hour) == (0, 0) and t.weekday() in (6, 1, 3, 5)),
        ("5-5/7 1-9/4,23 * * *", lambda t: t.minute == 5 and t.hour in (1, 5, 9, 23)),
        ("*/35 */23 * * *", lambda t: t.minute in (0, 35) and t.hour in (0, 23)),
        ("59/5 22-1 * * *", lambda t: t.minute == 59 and t.hour in (22, 23, 0, 1)),
        ("30 4 1,15 * 5", lambda t: (t.minute, t.hour) == (30, 4) and (t.day in (1, 15) or t.weekday() == 4)),
        ("0 0 1-31 * 5", lambda t: (t.minute, t.hour) == (0, 0)),
        ("0 0 */2 * sun", lambda t: (t.minute, t.hour, t.day % 2, t.weekday()) == (0, 0, 1, 6)),
        ("0 0 31 2 mon", lambda t: (t.minute, t.hour, t.month, t.weekday()) == (0, 0, 2, 0)),
        (
            "0 0 L,3 * *",
            lambda t: (t.minute, t.hour) == (0, 0) and (t.day == 3 or (t + timedelta(1)).day == 1),
        ),
        ("0 0 ? * mon#2", lambda t: (t.minute, t.hour, t.weekday(), (t.day - 1) // 7) == (0, 0, 0, 1)),
        ("@weekly", lambda t: (t.minute, t.hour, t.weekday()) == (0, 0, 6)),
    ],
)
def test_the_grammar_is_that_of_crontab(cron, fits):
    start = utc("2027-01-20")
    times = [start + timedelta(minutes=minute) for minute in range(1, 45 * 1440)]
    assert ticks(cron, "UTC", start, times[-1]) == list(filter(fits, times)) != []
