"""Any day's opening and closing snapshots, from the book and from what feeds delivered."""

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from indexbeat.book.book import Book
from indexbeat.eod.family_view import Readmissions, family_view
from indexbeat.methodology.closing_prices import carried_to, settle
from indexbeat.methodology.ex_prices import go_ex
from indexbeat.model.actions import ActionType
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.family import Family
from indexbeat.model.fx import inverse_pair
from indexbeat.model.snapshot import CASH, INDEX, MarketSnapshot
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.exact import PRICE_SCALE, Price
from indexbeat.numeric.price_row import PriceLayout, PriceRow, count_priced

_CACHED_PRICES = 400_000
_CACHED_DAYS = range(6, 100)
_CACHED_NAMED_DAYS = 800
RECENT_DAYS = 10
"""A price from longer ago is stale."""


class Market:
    """Prices day by day, of which the latest days are kept. The book's go before `observed` ones."""

    def __init__(
        self,
        book: Book,
        observed: Mapping[date, DayPrices] | None = None,
        readmissions: Readmissions | None = None,
        layout: PriceLayout | None = None,
    ) -> None:
        """`layout` is that of another market with the same listings."""
        self.book, self._readmissions = book, readmissions or {}
        self._views: dict[object, Market] = {}
        self._family_views: dict[object, Market] = {}
        self._observed = {} if observed is None else observed
        self.layout = layout or PriceLayout(
            {name: listing.currency for name, listing in book.listings.items()}
        )
        self._days: OrderedDict[date, tuple[MarketSnapshot, MarketSnapshot]] = OrderedDict()
        self._capacity = min(max(_CACHED_PRICES // len(book.listings), _CACHED_DAYS.start), _CACHED_DAYS.stop)
        self._last_prices: tuple[date, DayPrices] | None = None
        self._priced: dict[date, NDArray[np.bool_]] = {}
        self._named: dict[date, MarketSnapshot] = {}
        self._ex_dates = {action.ex_date for action in book.actions}
        self._insolvencies = [action for action in book.actions if action.type is ActionType.INSOLVENCY]
        self._eventful = self._find_eventful_days()
        self.faults: dict[str, None] = {}  # actions met so far that could not be priced

    def seen_by(self, family: Family) -> "Market":
        """This market, unless the family has actions or statuses of its own. Like families share one."""
        if not (self._insolvencies or family.id in self.book.family_actions):
            return self
        if (key := (family.id, family.insolvency, family.removals, family.changes)) not in self._family_views:
            view = family_view(self.book, family, self._insolvencies)
            if view and view.key not in self._views:
                book = replace(self.book, actions=view.actions(self.book))
                self._views[view.key] = Market(book, self._observed, view.readmissions, self.layout)
            self._family_views[key] = self._views[view.key] if view else self
        return self._family_views[key]

    def forget_from(self, day: date) -> None:
        """Call this when what was observed for a day has changed."""
        for view in self._views.values():
            view.forget_from(day)
        for later in [cached for cached in self._days if cached >= day]:
            del self._days[later]
        self._named = {}
        self._last_prices, self._priced, self._eventful = None, {}, self._find_eventful_days()

    def prices_on(self, day: date) -> DayPrices:
        if not self._last_prices or self._last_prices[0] != day:
            self._last_prices = (day, self._gather_prices(day))
        return self._last_prices[1]

    def closes_on(self, day: date) -> Mapping[str, Price]:
        return self._gather_prices(day).closes

    def opening(self, day: date) -> MarketSnapshot:
        """Carried prices, adjusted for actions that go ex by this day, and the last fixings before it."""
        return self._marks(day)[0]

    def closing(self, day: date) -> MarketSnapshot:
        return self._marks(day)[1]

    def of_named_members(self, day: date) -> MarketSnapshot:
        """Their part of a day's closing. It is small, so many days are kept for family after family."""
        if day not in self._named:
            if len(self._named) >= _CACHED_NAMED_DAYS:
                del self._named[next(iter(self._named))]
            self._named[day] = self.closing(day).only(self.book.named_members)
        return self._named[day]

    def lacks_all_prices(self, day: date, members: Sequence[str]) -> bool:
        """No member has a price, though the market of one was open."""
        closes = self.prices_on(day).closes
        if not members or members[0] in closes or count_priced(closes, members):
            return False
        book, marks = self.book, self.opening(day)
        quiet = marks.departed | marks.untraded
        listed = (member for member in members if member not in quiet and member in book.listings)
        exchanges = (book.listings[member].exchange for member in listed)
        return any(name not in (CASH, INDEX) and book.calendars[name].is_open(day) for name in exchanges)

    def days_unpriced(self, day: date) -> NDArray[np.float64]:
        """By place, the days since its last close before this day. Infinite beyond `RECENT_DAYS`."""
        ages = np.full(len(self.layout.places), np.inf)
        for age in range(RECENT_DAYS, 0, -1):
            ages[self._priced_on(day - ONE_DAY * age)] = age
        for action in self.book.actions_between(day - ONE_DAY * (RECENT_DAYS + 1), day):
            if action.type is ActionType.ID_CHANGE:
                old, new = (self.layout.places[name] for name in (action.instrument, action.other or ""))
                ages[new] = min(ages[new], ages[old])
        return ages

    def _priced_on(self, day: date) -> NDArray[np.bool_]:
        if day not in self._priced:
            if len(self._priced) > 4 * RECENT_DAYS:
                del self._priced[next(iter(self._priced))]
            self._priced[day] = np.isfinite(self.floats(self._gather_prices(day).closes))
        return self._priced[day]

    def floats(self, prices: Mapping[str, Price]) -> NDArray[np.float64]:
        """By place, with NaN for no price. Names that the book lacks are left out."""
        if not isinstance(prices, PriceRow):
            prices = self.layout.row().updated(
                {name: prices[name] for name in prices.keys() & self.layout.places.keys()}
            )
        return prices.floats()

    def _gather_prices(self, day: date) -> DayPrices:
        book = self.book
        given = DayPrices(
            self.layout.row(*book.closes.packed(day)), book.opens.on(day), book.fixings.get(day, {})
        )
        if not (seen := self._observed.get(day)):
            return given
        # What feeds sent for a session that the book has since struck out counts for nothing.
        trading = {name for name, calendar in book.calendars.items() if calendar.is_open(day)}
        closes, opens = (
            {
                name: price
                for name, price in prices.items()
                if (one := book.instruments.get(name)) and one.exchange in trading
            }
            for prices in (seen.closes, seen.opens)
        )
        fixings = {
            pair: quote for pair, quote in seen.fixings.items() if inverse_pair(pair) not in given.fixings
        }
        return DayPrices(
            self.layout.row().updated(closes).updated(given.closes),
            {**opens, **given.opens},
            {**fixings, **given.fixings},
        )

    def _marks(self, day: date) -> tuple[MarketSnapshot, MarketSnapshot]:
        if day not in self._days:
            marks = self._latest_before(day)
            while marks.day < day:
                marks = self._step(marks, min(day, self._next_event(marks)))
        self._days.move_to_end(day)
        return self._days[day]

    def _latest_before(self, day: date) -> MarketSnapshot:
        if (
            self._days
            and (last := next(reversed(self._days))) < day
            and self._next_event(self._days[last][1]) >= day
        ):
            return self._days[last][1]
        nearest = max(filter(day.__gt__, self._days), default=None)
        return self._days[nearest][1] if nearest else self._before_everything(day)

    def _next_event(self, marks: MarketSnapshot) -> date:
        """The next day on which these prices can change. An insolvent member's can on any."""
        if marks.insolvent:
            return marks.day + ONE_DAY
        at = bisect_right(self._eventful, marks.day)
        return self._eventful[at] if at < len(self._eventful) else date.max

    def _find_eventful_days(self) -> list[date]:
        book = self.book
        return sorted({*book.closes.days, *book.opens.days, *book.fixings, *self._observed, *self._ex_dates})

    def _before_everything(self, day: date) -> MarketSnapshot:
        book = self.book
        first = min([day, *self._eventful[:1]])
        cash = {name: PRICE_SCALE for name, listing in book.listings.items() if listing.exchange == CASH}
        return MarketSnapshot(first - ONE_DAY, self.layout.row().updated(cash), book.listings)

    def _step(self, previous: MarketSnapshot, day: date) -> MarketSnapshot:
        opening = carried_to(previous, day)
        if day in self._ex_dates:
            opening, adjustments = go_ex(opening, self.book.actions_between(previous.day, day))
            self.faults.update({adjustment.fault: None for adjustment in adjustments if adjustment.fault})
        if names := self._readmissions.get(day):
            trading = {name for name in names if name in self.prices_on(day).closes}
            flags = {name: getattr(opening, name) - trading for name in ("removed", "leaving", "insolvent")}
            opening = replace(opening, **flags)
        closing = settle(
            opening, self.prices_on(day), lambda exchange: self.book.calendars[exchange].is_open(day)
        )
        self._days[day] = (opening, closing)
        if len(self._days) > self._capacity:
            self._days.popitem(last=False)
        return closing


class Branch(Market):
    """Another market up to one day's close, which is replaced. Later days go on from that one."""

    def __init__(self, trunk: Market, closing: MarketSnapshot) -> None:
        same = closing.listings is trunk.book.listings
        super().__init__(
            trunk.book if same else replace(trunk.book, listings=closing.listings),
            trunk._observed,
            trunk._readmissions,
            trunk.layout if same else None,
        )
        self._trunk, self._closing = trunk, replace(closing, prices=self.layout.row().updated(closing.prices))

    def _marks(self, day: date) -> tuple[MarketSnapshot, MarketSnapshot]:
        if day > self._closing.day:
            return super()._marks(day)
        opening, closing = self._trunk._marks(day)
        return opening, self._closing if day == self._closing.day else closing

    def _before_everything(self, day: date) -> MarketSnapshot:
        return self._closing
