"""Dates and times as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from indexbeat.book.formats.columns import squashed
from indexbeat.book.formats.options import FileFormat, how_to_set
from indexbeat.model.times import SECOND, fraction_ns, instant, parse_time

# English, German, French, Spanish, Italian and Dutch. Any start of three letters or more will do.
_MONTHS = (
    "january januar janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_GAP, _WORD, _YEAR = r"[-/., ]{0,2}", r"(?P<month>[^\W\d_]{3,10})", r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = (
    re.compile(r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?"),
    re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}{_WORD}{_GAP}(?P<day>\d\d?)"),
    re.compile(rf"(?P<day>\d\d?)(?:st|nd|rd|th)?{_GAP}{_WORD}{_GAP}{_YEAR}"),
    re.compile(rf"{_WORD}{_GAP}(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]{{1,2}}{_YEAR}"),
)
_EITHER_ORDER = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
# No month is 19 or 20, so this is never a date that starts with its year.
_UNMARKED = re.compile(r"^([0-3]\d)([0-3]\d)((?:19|20)\d\d)$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", re.IGNORECASE)
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AP]M)?"
_STAMP = re.compile(rf"(.+?)(?:T|,? +){_CLOCK} ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?", re.IGNORECASE)
_SERIAL, _SERIAL_ZERO = re.compile(r"([2-7]\d{4})(?:[.,]0+)?"), date(1899, 12, 30)
_EPOCH = re.compile(r"([1-3]\d{9})(?:[.,](\d{1,9})|((?:\d{3}){0,3}))")  # seconds to nanoseconds
_LAST_SHORT_YEAR = 68  # as POSIX has it: 68 is 2068, and 69 is 1969


def looks_like_date(text: str) -> bool:
    text = stamp[1] if (stamp := _STAMP.fullmatch(text)) else text
    if match := next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None):
        return 1 <= _month(match["month"]) <= 12 and not text.isdigit()
    return _EITHER_ORDER.fullmatch(text) is not None


def time_of_day(text: str) -> time:
    try:
        if match := re.fullmatch(_CLOCK, text, re.IGNORECASE):
            return _clock(*match.group(1, 2, 3, 5))
    except ValueError:
        pass
    raise ValueError(f"{text[:40]!r} is not a time of day such as 13:00")


def _clock(hour: str, minute: str, second: str | None, half: str | None) -> time:
    if half and not 1 <= int(hour) <= 12:
        raise ValueError(f"there is no hour {hour} {half}")
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    return time(hours, int(minute), int(second or 0))


def _month(text: str) -> int:
    """Zero for none."""
    if text.isdigit():
        return int(text)
    word = squashed(text)
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


def _date(text: str, year: str, month: int, day: str) -> date:
    century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        found = date(century + int(year), month, int(day))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a date of the calendar") from None
    if not 1900 <= found.year < 2200:
        raise ValueError(f"{text[:40]!r} is outside the years 1900 to 2199")
    return found


class DateReader:
    """For one file. Its other cells are looked at only when a date could be read two ways."""

    def __init__(self, form: FileFormat, cells: Callable[[], Iterable[str]]) -> None:
        self._form, self._cells = form, cells
        self._days: dict[str, date] = {}

    def day(self, text: str) -> date:
        if (day := self._days.get(text)) is None:
            day = self._days[text] = self._stamped_day(unicodedata.normalize("NFKC", text))
        return day

    def time(self, text: str) -> int:
        try:
            return parse_time(text)
        except ValueError:
            if epoch := _EPOCH.fullmatch(text):
                return int(epoch[1]) * SECOND + fraction_ns(epoch[2] or epoch[3])
            if not (stamp := _STAMP.fullmatch(text)):
                if not self._form.zone or not looks_like_date(text):
                    raise
                return self._local(text, datetime.combine(self.day(text), time(0)))
        moment = datetime.combine(self.day(stamp[1]), _clock(*stamp.group(2, 3, 4, 6)))
        if zone := stamp[7]:
            return parse_time(moment.isoformat() + zone.upper().replace("GMT", "Z")) + fraction_ns(stamp[5])
        return self._local(text, moment) + fraction_ns(stamp[5])

    def _local(self, text: str, moment: datetime) -> int:
        if not self._form.zone:
            setting = how_to_set('zone = "America/New_York" (or whichever it is)')
            raise ValueError(f"{text[:40]!r} has no time zone: add Z or an offset, or {setting}")
        moment = moment.replace(tzinfo=ZoneInfo(self._form.zone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(f"{text[:40]!r} falls in a change of the clocks: give it an offset")
        if moment.year < 1970:
            raise ValueError(f"{text[:40]!r} is before 1970")
        return instant(moment)

    def _stamped_day(self, text: str) -> date:
        if not text:
            raise ValueError("the date is missing")
        if not (stamp := _STAMP.fullmatch(text)):
            return self._bare_day(text)
        is_utc = stamp[7] and not stamp[7].upper().strip("ZUTCGM+-0:")
        if is_utc and _clock(*stamp.group(2, 3, 4, 6)) != time(0):
            raise ValueError(
                f"{text[:40]!r} is a time in UTC, whose date depends on the market: give the date"
            )
        return self._bare_day(stamp[1])

    def _bare_day(self, text: str) -> date:
        text = _UNMARKED.sub(r"\1/\2/\3", _WEEKDAY.sub("", text))
        for spelling in _SPELLINGS:
            if (match := spelling.fullmatch(text)) and (named := _month(match["month"])):
                return _date(text, match["year"], named, match["day"])
        if match := _EITHER_ORDER.fullmatch(text):
            first, mark, second, year = match.groups()
            day_first = int(first) == int(second) or self._order(text, mark) == "day_first"
            day, month = (first, second) if day_first else (second, first)
            if int(day) <= 12 < int(month) and self._form.dates:
                raise ValueError(f'{text!r} goes against dates = "{self._form.dates}" under [tables]')
            return _date(text, year, int(month), day)
        if serial := _SERIAL.fullmatch(text):
            return _SERIAL_ZERO + timedelta(days=int(serial[1]))
        raise ValueError(f"{text[:40]!r} is not a date such as 2026-03-16")

    def _order(self, text: str, mark: str) -> str:
        if self._form.dates:
            return self._form.dates
        if len(self._shown) == 1:
            return next(iter(self._shown))
        if not self._shown and mark == ".":  # no country writes month.day.year
            return "day_first"
        doubt = f"the file has both {' and '.join(self._shown.values())}" if self._shown else "no date tells"
        setting = how_to_set('dates = "day_first"', 'dates = "month_first"')
        raise ValueError(f"{text!r} could have its day or its month first, and {doubt}: {setting}")

    @cached_property
    def _shown(self) -> dict[str, str]:
        """Each order that some date of the file proves, with that date."""
        shown: dict[str, str] = {}
        for match in filter(None, map(_EITHER_ORDER.match, self._cells())):
            first, second = int(match[1]), int(match[3])
            if min(first, second) <= 12 < max(first, second) <= 31:
                shown.setdefault("day_first" if first > second else "month_first", match[0])
        return shown
