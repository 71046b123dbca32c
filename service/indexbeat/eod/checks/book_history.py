"""The closer's tests on a book's past days, with two that only hindsight allows. `check` runs these."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date

from indexbeat.book.book import Book
from indexbeat.book.problems import Problems
from indexbeat.eod.checks.doubts import Evidence, InputCheck
from indexbeat.eod.checks.interest import interest_stakes
from indexbeat.eod.checks.stakes import Exposure
from indexbeat.eod.checks.starts import start_warnings
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.history import closed_days
from indexbeat.eod.market import Market
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import IndexbeatError
from indexbeat.methodology.day import accruals
from indexbeat.methodology.ex_prices import go_ex
from indexbeat.methodology.plausibility import is_about, is_unpaid, is_visible
from indexbeat.model.actions import PAYMENTS, SPLITS
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.exact import price_text
from indexbeat.text.wording import some

_NEAR_DAYS = 10  # that an ex-date may be out by
Told = set[tuple[str, str, date | None]]
"""The doubts that need no second warning."""


def check_history(
    book: Book, problems: Problems, shown: Callable[[Iterator[ClosedDay]], Iterable[ClosedDay]] = iter
) -> dict[str, ClosedDay]:
    """Calculates every day and tests its prices. Returns each family's last. `shown` may show progress."""
    timeline, last_days = Timeline(Market(book)), {}
    inputs = HistoryCheck(timeline.market)
    for closed in shown(closed_days(timeline, problems)):
        last_days[closed.family.id] = closed
        for cause in start_warnings(timeline, closed):
            problems.warn(closed.family.id, cause)
        for place, cause in inputs.warnings(closed):
            problems.warn(place, cause)
    for place, cause in (
        *unshown_actions(timeline.market),
        *closes_on_shut_days(book),
        *closes_under_old_ids(book),
    ):
        problems.warn(place, cause)
    for closed in last_days.values() if not problems.errors else ():
        try:  # tomorrow's basket, which `history` has no need of
            closed.next_day()
        except IndexbeatError as error:
            problems.error(f"{closed.family.id}, after {closed.opening.day}", str(error))
    if book.actions:
        timeline.market.opening(book.actions[-1].ex_date)
    for fault in timeline.market.faults:
        if not any(fault in error for error in problems.errors):
            problems.error(*fault.split(": ", 1))
    return last_days


class HistoryCheck:
    """Give it each closed day in order. It tells of a doubt once, for the first family that it touches."""

    def __init__(self, market: Market, told: Told | None = None) -> None:
        self._market, self._inputs = market, InputCheck(market)
        self._day, self._exposure = date.min, Exposure({})
        self._told: Told = set() if told is None else told

    def warnings(self, closed: ClosedDay) -> Iterator[tuple[str, str]]:
        """Places and causes."""
        if self._day != closed.opening.day:
            self._day = closed.opening.day
            doubts = self._inputs.doubts(self._market, self._day, Evidence())
            self._exposure = Exposure({name: doubt for name, doubt in doubts.items() if doubt.grave})
        for stake in (*self._exposure.of_close(closed), *interest_stakes(self._market.book.interest, closed)):
            doubt = stake.doubt
            if (key := (doubt.symbol, doubt.price, None if doubt.is_stale else doubt.day)) not in self._told:
                self._told.add(key)
                yield f"{closed.family.id}, on {self._day}", str(stake)
        for _, (fixing, _, is_fallback) in accruals(closed.family, closed.opening):
            if is_fallback and (key := (fixing.name, "", fixing.day)) not in self._told:
                self._told.add(key)
                yield (
                    f"{closed.family.id}, on {self._day}",
                    f"{fixing} stands in: interest_rates has a gap after it",
                )


def closes_on_shut_days(book: Book) -> Iterator[tuple[str, str]]:
    for day in book.closes.days:
        shut = {name for name, calendar in book.calendars.items() if not calendar.is_open(day)}
        priced = book.closes.packed(day)[0] if shut else ()
        if names := [name for name in priced if book.instruments[name].exchange in shut]:
            exchanges = some(sorted({book.instruments[name].exchange for name in names}))
            yield f"closes, on {day}", f"{exchanges} was shut, yet there is a close of {some(names)}"


def unshown_actions(market: Market) -> Iterator[tuple[str, str]]:
    """Splits and large payments that the closes around their ex-dates do not show."""
    book = market.book
    for ex_date in sorted({action.ex_date for action in book.actions}):
        eve = ex_date - ONE_DAY
        for adjustment in go_ex(market.closing(eve), book.actions_between(eve, ex_date))[1]:
            action, before, after = adjustment.action, adjustment.before, adjustment.after
            if not (after and is_visible(before / after)) or not (
                later := _next_close(book, action.instrument, ex_date)
            ):
                continue
            if action.type in SPLITS:
                is_unshown = not is_about(float(before / later), float(before / after)) and not is_visible(
                    before / later
                )
            else:
                is_unshown = action.type in PAYMENTS and is_unpaid(
                    float(before - after), float(before), later
                )
            if is_unshown:
                closes = f"the close goes from {price_text(before)} to {price_text(later)}"
                causes = "its date or terms are wrong, or earlier closes are already adjusted for it"
                yield action.place, f"{closes} across the {action}: {causes}"


def closes_under_old_ids(book: Book) -> Iterator[tuple[str, str]]:
    """On days when the new id has none: just after the change, or at the end."""
    for change in book.lineage.changes:
        old, new, last = (
            change.instrument,
            change.other or "",
            book.closes.last_day.get(change.instrument, date.min),
        )
        days = [change.ex_date + ONE_DAY * offset for offset in range(_NEAR_DAYS)] + [last]
        for day in (day for day in days if day <= last and book.lineage.current(old, day)[0] != old):
            if old in (closes := book.closes.on(day)) and new not in closes:
                advice = f"if the ex-date is right, and {new} is the new id, file them under {new}"
                yield (
                    change.place,
                    f"{old} has closes from {day} until {last}, which count for nothing: {advice}",
                )
                break


def _next_close(book: Book, name: str, first: date) -> int | None:
    for day in (first + ONE_DAY * offset for offset in range(_NEAR_DAYS)):
        names, prices = book.closes.packed(day)
        if name in names:
            return prices[names.index(name)]
    return None
