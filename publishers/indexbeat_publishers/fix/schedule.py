"""The hours in which counterparties may be logged on."""

from collections.abc import Iterator
from datetime import time
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from indexbeat.book.family_file import ClockTime
from indexbeat.book.formats.options import ZoneName
from indexbeat.book.schedule.phrases import DAY_NAMES
from indexbeat.model.section import Section
from indexbeat.model.times import NEVER, ONE_DAY, local_instant, midnight, utc_day


def _day_name(text: str) -> str:
    for name in DAY_NAMES:
        if text.lower() in (name, name[:3]):
            return name
    raise ValueError(f'{text[:40]!r} is no day of the week, such as "Monday" or "Mon"')


class SessionDay(NamedTuple):
    """From its start a counterparty may begin its numbers again. At its end it is logged out."""

    start_ns: int
    end_ns: int


class SessionSchedule(Section):
    """An `end` that is not after `start` is on the next day. `days` are those on which a session starts."""

    start: ClockTime = time(0)
    end: ClockTime = time(0)
    zone: ZoneName = "UTC"
    days: tuple[Annotated[str, AfterValidator(_day_name)], ...] = Field(DAY_NAMES, min_length=1)

    @model_validator(mode="after")
    def _times_are_plain(self) -> Self:
        if self.start.tzinfo or self.end.tzinfo:
            raise ValueError("start and end are plain times of day; `zone` places them")
        return self

    def around(self, now_ns: int) -> Iterator[SessionDay]:
        """In order, and far enough both ways for any zone and a single day a week."""
        for day in (utc_day(now_ns) + offset * ONE_DAY for offset in range(-2, 10)):
            if DAY_NAMES[day.weekday()] in self.days:
                last = day if self.end > self.start else day + ONE_DAY
                yield SessionDay(
                    local_instant(day, self.start, self.zone), local_instant(last, self.end, self.zone)
                )


def session_day(schedule: SessionSchedule | None, now_ns: int) -> SessionDay:
    """The one that is running, or else the next. With no schedule, days are UTC's and log no one out."""
    if schedule is None:
        return SessionDay(midnight(utc_day(now_ns)), NEVER)
    return next(day for day in schedule.around(now_ns) if day.end_ns > max(now_ns, day.start_ns))
