"""When a cron expression next fires, in a time zone."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from croniter import CroniterError, croniter

from domain.errors import Defect
from domain.profiles import time_zones
from service.jobs.crontab import CronError, spelt_out

# 29 February on a given weekday can be forty years away.
_MAX_YEARS_AHEAD = 41
# No clock is moved by more than this.
_LARGEST_SHIFT = timedelta(hours=3)


def find_timing_defects(cron: str, timezone: str, time: datetime) -> list[Defect]:
    defects = []
    if timezone not in time_zones():
        message = f"No time zone is called {timezone!r}; use an IANA name such as Europe/Berlin."
        defects.append(Defect(field="timezone", message=message))
    if reason := cron and _cron_fault(cron, time):
        example = "Give five fields, such as '30 2 * * *' for 02:30 daily, or six with the seconds first."
        defects.append(Defect(field="cron", message=f"{reason} {example}"))
    return defects


def _cron_fault(cron: str, time: datetime) -> str | None:
    try:
        never_fires = next_tick(cron, "UTC", time) is None
    except CronError as reason:
        return str(reason)
    except (CroniterError, ValueError, KeyError):
        return "A value is out of its field's range."
    return "It names a day that never comes." if never_fires else None


def next_tick(cron: str, timezone: str, after: datetime) -> datetime | None:
    """The first tick later than `after`, or None if there is none.

    A time of day fires once on the nights when the clocks change: the first time round if it comes
    twice, and as much later as the clocks jumped if it is skipped. A schedule for every hour keeps its
    rhythm through both changes.
    """
    zone, after = ZoneInfo(timezone), after.astimezone(UTC)
    is_hourly = (lists := spelt_out(cron))[0].split()[2] == "*"
    # Around a change the wall clock can be read in two ways; the earlier tick of the two counts.
    offsets = {(after + shift).astimezone(zone).utcoffset() for shift in (-_LARGEST_SHIFT, _LARGEST_SHIFT)}
    ticks = [
        _first_tick(one, zone, after, offset or timedelta(), is_hourly) for offset in offsets for one in lists
    ]
    return min((tick for tick in ticks if tick is not None), default=None)


def _first_tick(
    cron: str, zone: ZoneInfo, after: datetime, offset: timedelta, is_hourly: bool
) -> datetime | None:
    start = (after + offset).replace(tzinfo=None, microsecond=0)
    wall_times = croniter(
        cron, start, day_or=False, second_at_beginning=True, max_years_between_matches=_MAX_YEARS_AHEAD
    )
    for wall_time in wall_times.all_next(datetime):
        for fold in (0, 1) if is_hourly else (0,):
            tick: datetime = wall_time.replace(tzinfo=zone, fold=fold).astimezone(UTC)
            exists = tick.astimezone(zone).replace(tzinfo=None) == wall_time
            if tick > after and (exists or not is_hourly):
                return tick
    return None
