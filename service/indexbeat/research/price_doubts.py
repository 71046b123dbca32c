"""The grave doubts that `check` has of prices, told to someone who only calculates."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date
from functools import cached_property
from itertools import groupby

import numpy as np

from indexbeat.book.book import Book
from indexbeat.eod.checks.book_history import HistoryCheck, Told
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.market import RECENT_DAYS, Market
from indexbeat.methodology.plausibility import VISIBLE_SPLIT
from indexbeat.model.times import ONE_DAY

_DAYS_AT_ONCE = 64
_RECENTLY = ONE_DAY * RECENT_DAYS


class PriceWatch:
    """Give it each closed day in order. Testing them all would slow a back-test, so it skips calm ones."""

    def __init__(self, market: Market, told: Told) -> None:
        self._book, self._check = market.book, HistoryCheck(market, told)
        self._passed: dict[str, int] = {}  # by family, how many of the suspect days
        self.warnings: list[str] = []

    def add(self, closed: ClosedDay) -> None:
        book, family, day = self._book, closed.family.id, closed.opening.day
        before = self._passed.get(family)
        self._passed[family] = bisect_right(self._suspect_days, day.toordinal())
        if (
            book.fixings
            or book.interest
            or before != self._passed[family]
            or closed.rebalanced
            or book.actions_between(day - _RECENTLY, day + _RECENTLY)
        ):
            self.warnings += (f"{place}: {cause}" for place, cause in self._check.warnings(closed))

    @cached_property
    def _suspect_days(self) -> list[int]:
        return sorted(set(_jumps_and_silences(self._book)))


def _jumps_and_silences(book: Book) -> Iterator[int]:
    """The ordinals of the days on which some close jumps, or becomes stale."""
    closes, places = book.closes, {name: at for at, name in enumerate(book.closes.last_day)}
    last_prices, last_days = np.full((2, len(places)), np.nan)
    jump = np.exp(VISIBLE_SPLIT)
    for names, run in groupby(closes.days, lambda day: closes.packed(day)[0]):
        own, whole_run = np.array([places[name] for name in names]), list(run)
        for first in range(0, len(whole_run), _DAYS_AT_ONCE):
            days = whole_run[first : first + _DAYS_AT_ONCE]
            ordinals = np.array(list(map(date.toordinal, days)))
            prices = np.vstack([last_prices[own], *(closes.packed(day)[1] for day in days)])
            moves = prices[1:] / prices[:-1]
            yield from ordinals[((moves > jump) | (moves < 1 / jump)).any(axis=1)].tolist()
            resumed = last_days[own][ordinals[0] - last_days[own] > RECENT_DAYS]
            for silent_after in (*resumed, *ordinals[:-1][np.diff(ordinals) > RECENT_DAYS]):
                yield int(silent_after) + RECENT_DAYS + 1
            last_prices[own], last_days[own] = prices[-1], ordinals[-1]
    yield from (day.toordinal() + RECENT_DAYS + 1 for day in closes.last_day.values())
