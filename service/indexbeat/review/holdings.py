"""What the index holds going into a review."""

from collections import deque
from copy import copy
from dataclasses import replace
from datetime import date
from fractions import Fraction

from indexbeat.book.book import Book
from indexbeat.book.problems import Problems
from indexbeat.book.schedule.dates import Review, rebalance_days, schedule_of
from indexbeat.eod.close_day import ClosedDay, close_day
from indexbeat.eod.history import closed_days
from indexbeat.eod.market import Market
from indexbeat.eod.resets import latest_composition
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import CalculationError, IndexbeatError
from indexbeat.model.composition import Composition
from indexbeat.model.family import Family
from indexbeat.model.opening import Opening
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.price_row import among

_ANY_LEVEL = Fraction(1000)


def held_weights(
    book: Book, market: Market, family: Family, review: Review, warnings: list[str]
) -> dict[str, float]:
    """At the selection day's close, through every action and reset. A member may weigh nothing.

    `book` may have other compositions of this family than the market's own.
    """
    day, eve = review.selection_date, review.rebalance_date - ONE_DAY
    composition, schedule = latest_composition(book, family, eve), schedule_of(book, family)
    if review.rebalance_date == family.start_date or not (composition or (schedule and schedule.fixed)):
        return {}
    earlier = {dated: one for dated, one in book.compositions.get(family.id, {}).items() if dated <= eve}
    if max([family.start_date, *earlier]) > day:
        return _as_given(composition)
    book = replace(book, compositions={**book.compositions, family.id: earlier})
    try:
        closed = _closed_day(book, market, family, day)
    except IndexbeatError as error:
        cause = str(error).splitlines()[0]
        warnings.append(f"the last composition stands for the present members, undrifted: {cause}")
        return _as_given(composition)
    [index], marks = closed.family.indices, closed.marks
    # A spun-off company that a reset writes off this very day still has its price for the review.
    marks = marks.with_prices(among(market.seen_by(family).closing(day).prices, list(marks.untraded)))
    basket, valuer = closed.opening.baskets[index.id], marks.valuer(index.currency, closed.family.rounding.fx)
    rows = zip(basket.members, basket.float_values(valuer).tolist(), basket.shares.units(), strict=True)
    return _as_shares({member: value for member, value, count in rows if count})


def _closed_day(book: Book, market: Market, family: Family, day: date) -> ClosedDay:
    """Of one index of the family, after the families that it holds."""
    timeline, problems = Timeline(_with(market, families=book.families_held_by([family.id]))), Problems()
    timeline.branches |= {name: market.seen_by(one) for name, one in timeline.book.families.items()}
    deque(closed_days(timeline, problems, day, past_last_close=True), maxlen=0)
    problems.raise_errors()
    index = replace(next(index for index in family.indices if not index.underlying), end_date=None)
    single = replace(family, indices=(index,), start_level=family.start_level or _ANY_LEVEL)
    timeline.branches[family.id] = _with(market.seen_by(family), compositions=book.compositions)
    timeline.book = replace(book, families={family.id: single})
    since = _last_settled(book, family, day)
    openings = {family.id: _holding(timeline, single, since)} if since > family.start_date else None
    days = closed_days(
        timeline, problems, day, past_last_close=True, skips_quiet_days=True, openings=openings
    )
    last = deque(days, maxlen=1)
    problems.raise_errors()
    return last[0]


def _with(market: Market, **parts: object) -> Market:
    """A copy that shares the prices already worked out. Ask it for no view: those it shares too."""
    twin = copy(market)
    twin.book = replace(market.book, **parts)  # type: ignore[arg-type]
    return twin


def _last_settled(book: Book, family: Family, day: date) -> date:
    """The latest composition after which a day's weights owe nothing to what was held before it."""
    calendar, compositions = book.calendars[family.calendar], book.compositions[family.id]
    for since in sorted(compositions, reverse=True):
        steps = 1 if compositions[since].divisor else family.on(since).rebalance_days
        end = calendar.shifted(since, steps - 1)
        if steps == 1 or (end < day and not rebalance_days(book, family, since + ONE_DAY, end)):
            return since
    return family.start_date


def _holding(timeline: Timeline, family: Family, day: date) -> Opening:
    """As a start on that day would have it. The real rebalance then drops any that only a start keeps."""
    try:
        return close_day(timeline, replace(family, start_date=day), None).opening
    except CalculationError as error:
        raise CalculationError(f"on {day}: {error}") from None


def _as_given(composition: Composition | None) -> dict[str, float]:
    if not composition:
        return {}
    return _as_shares(dict(zip(composition.members, map(float, composition.amounts.units()), strict=True)))


def _as_shares(values: dict[str, float]) -> dict[str, float]:
    total = sum(values.values())
    return {member: value / total for member, value in values.items() if total}
