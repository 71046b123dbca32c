"""Instants are integer nanoseconds since 1970 UTC."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

MILLISECOND = 10**6
SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 2**63 - 1
ONE_DAY = timedelta(days=1)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)", re.ASCII
)


def instant(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_ns // 1000)


def utc_day(time_ns: int) -> date:
    return to_datetime(time_ns).date()


def midnight(day: date) -> int:
    return (day - _EPOCH.date()).days * DAY


@lru_cache(maxsize=4096)  # a catalogue's families have few sets of hours
def local_instant(day: date, clock_time: time, zone: str) -> int:
    return instant(datetime.combine(day, clock_time, ZoneInfo(zone)))


@lru_cache(maxsize=4096)
def fixing_time(day: date) -> int:
    """The WM fixing: 16:00 on London's clocks."""
    return local_instant(day, time(16), "Europe/London")


def fixing_day(time_ns: int) -> date:
    """The day of the first 16:00 London at or after this instant."""
    day = utc_day(time_ns)
    return day if time_ns <= fixing_time(day) else day + ONE_DAY


def parse_time(text: str) -> int:
    """An RFC 3339 time, to the nanosecond."""
    match = _RFC_3339.fullmatch(text.strip().upper())
    if not match:
        raise ValueError(f"{text[:40]!r} is not a time with a zone, such as 2026-03-16T14:30:15Z")
    whole, fraction, zone = match.groups()
    try:
        moment = datetime.fromisoformat(whole + zone.replace("UTC", "Z"))
    except ValueError as error:
        raise ValueError(f"{text[:40]!r} is not a time: {error}") from None
    if not 1970 <= moment.year < 2262:  # what 64 bits of nanoseconds hold
        raise ValueError(f"{text[:40]!r} is outside the years 1970 to 2261")
    return instant(moment) + fraction_ns(fraction)


def fraction_ns(digits: str | None) -> int:
    """What follows the point in a count of seconds."""
    return int((digits or "")[:9].ljust(9, "0"))


def time_text(time_ns: int, decimals: int = 3) -> str:
    """RFC 3339 in UTC. The fraction of a second is cut to `decimals`, and left out when zero."""
    fraction = f"{time_ns % SECOND:09d}"[:decimals]
    return f"{to_datetime(time_ns):%Y-%m-%dT%H:%M:%S}{'.' + fraction if fraction.strip('0') else ''}Z"
