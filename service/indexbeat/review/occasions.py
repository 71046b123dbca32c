"""Which reviews a command means."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from indexbeat.book.book import Book
from indexbeat.book.schedule.dates import Review, reviews_between, schedule_of, schedules_between
from indexbeat.model.family import Family
from indexbeat.review.errors import ReviewError

_LONGEST_LEAD = timedelta(400)  # from a selection day to its rebalance
_EARLIEST, _LATEST = date(1900, 1, 1), date(2200, 1, 1)


class Occasions:
    """`snapshots` are the dates of the family's universe, in order."""

    def __init__(self, book: Book, family: Family, snapshots: Sequence[date]) -> None:
        self._book, self._family, self._snapshots = book, family, snapshots
        self._calendar = book.calendars[family.calendar]
        # A change can bring a schedule in, but cannot take it away.
        self._scheduled_from = next((since for _, since, _ in schedules_between(book, family)), date.max)
        if not (known := [*book.closes.days[-1:], *snapshots[-1:]]):
            raise ReviewError("the book has neither closes nor a universe to select from")
        self._last_data = max(known)
        if self._last_data > _LATEST:
            raise ReviewError(f"the closes or the universe have a row dated {self._last_data}: correct it")
        # Data that reaches the last session before a holiday serves a selection on that holiday.
        self._horizon = self._calendar.after(self._last_data) - timedelta(1)
        scheduled = reviews_between(book, family, family.start_date, self._horizon + _LONGEST_LEAD)
        self._scheduled = [self._as_reviewed(review) for review in scheduled]

    def latest(self) -> Review:
        """The latest selection day that has data which no earlier one had; with none, the launch."""
        newest = self._snapshots[-1] if self._snapshots else self._last_data
        reached = [review for review in self._scheduled if review.selection_date <= self._horizon]
        if self._is_free(newest) and all(review.selection_date < newest for review in reached):
            return self.on(newest)
        if not self._snapshots:
            return reached[-1] if reached else self._launch()
        for snapshot in reversed(self._snapshots):
            if found := next((review for review in reached if review.selection_date >= snapshot), None):
                return found
        if self._snapshots[0] > self._family.start_date:
            raise self._unscheduled(self._snapshots[-1])
        return self._launch()

    def on(self, day: date, effective: date | None = None) -> Review:
        start = self._family.start_date
        if day > self._horizon:
            raise ReviewError(f"the book's closes and universe end on {self._last_data}, before {day}")
        if day < _EARLIEST:
            raise ReviewError(f"{day} is before {_EARLIEST}, the earliest day that a family can start")
        if effective:
            if effective > (latest := max(day, start) + _LONGEST_LEAD):
                raise ReviewError(f"--effective must be on or before {latest}")
            if effective < max(day, start) or not (effective == start or self._calendar.is_open(effective)):
                raise ReviewError(f"--effective must be a calculation day on or after {max(day, start)}")
            schedule = schedule_of(self._book, self._family, effective)
            fixes_ahead = schedule and schedule.fixing and effective > start
            return Review(day, effective, day if fixes_ahead else None, True)
        if found := [review for review in self._scheduled if review.selection_date == day]:
            return found[0]
        if day <= start:
            return Review(day, start, None, True)
        if not self._is_free(day):
            raise self._unscheduled(day)
        return Review(day, self._calendar.on_or_after(day), None, True)

    def between(self, first: date, last: date | None) -> list[Review]:
        """By selection day. Without a schedule, each date of the universe is one."""
        last, start = min(last or self._horizon, self._horizon), self._family.start_date
        candidates = [*map(self.on, filter(self._is_free, self._snapshots)), *self._scheduled]
        if first <= start and not any(review.rebalance_date == start for review in candidates):
            launch = min([self._launch().selection_date, *(one.selection_date for one in candidates[:1])])
            candidates, first = [Review(launch, start, None, True), *candidates], min(first, launch)
        by_day = {one.rebalance_date: one for one in candidates if first <= one.selection_date <= last}
        if not by_day:
            raise ReviewError(f"no selection day with data falls from {first} to {last}")
        return [by_day[day] for day in sorted(by_day)]

    def is_due(self, rebalance_date: date) -> bool:
        """Whether that is the launch, a date of the schedule or, before any schedule, of the universe."""
        day = rebalance_date
        if day == self._family.start_date or reviews_between(self._book, self._family, day, day):
            return True
        since = self._calendar.before(day)
        return any(since < one <= day and self._is_free(one) for one in self._snapshots)

    def _is_free(self, day: date) -> bool:
        """Whether a review on that day would take effect before any schedule does."""
        return day < self._scheduled_from and (
            day <= self._family.start_date or self._calendar.on_or_after(day) < self._scheduled_from
        )

    def _as_reviewed(self, review: Review) -> Review:
        """With no reconstitution to tell the two kinds apart, every review selects."""
        schedule = schedule_of(self._book, self._family, review.rebalance_date)
        return review if schedule and schedule.reconstitution else replace(review, selects=True)

    def _launch(self) -> Review:
        start = self._family.start_date
        return Review(min(start, self._last_data), start, None, True)

    def _unscheduled(self, day: date) -> ReviewError:
        days = [review.selection_date for review in self._scheduled]
        nearest = [*[one for one in days if one < day][-1:], *[one for one in days if one > day][:1]]
        return ReviewError(
            f"{day} is no selection day (the nearest: {' and '.join(map(str, nearest)) or 'none'}); "
            f"for a review outside the schedule, give --date {day} --effective DATE"
        )
