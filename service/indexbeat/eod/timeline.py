"""The inputs that the book gives a family's start, close and overnight roll. `close_day` orders those."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from indexbeat.book.book import Book
from indexbeat.eod.fixed_shares import since_fixing, with_late_prices
from indexbeat.eod.market import Market
from indexbeat.eod.resets import composition_due
from indexbeat.methodology.day import Night, Roll, index_level, roll, start
from indexbeat.methodology.ex_prices import NO_ADJUSTMENTS, PriceAdjustments, go_ex
from indexbeat.model.actions import DISTRIBUTIONS, REMOVALS, Action, ActionType
from indexbeat.model.composition import Composition, Rebalance
from indexbeat.model.family import Family
from indexbeat.model.interest import RateSeries
from indexbeat.model.opening import FrozenDay, Opening
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.exact import PRICE_SCALE, Price, fixed_text
from indexbeat.numeric.price_row import beneath
from indexbeat.numeric.symbols import every_member

_CACHED_NIGHTS = 8


class Timeline:
    """The book and its prices, day by day. `note_closes` of an index before closing any that holds it."""

    def __init__(self, market: Market, reached: Mapping[date, Mapping[str, Fraction]] | None = None) -> None:
        """`reached` has the price at each index's last barrier hit of a day, as calculators recorded it."""
        self.market, self.book, self._reached = market, market.book, {} if reached is None else reached
        self.branches: dict[
            str, Market
        ] = {}  # by family, for those that go on from other prices than the book's
        held = self.book.dependencies.member_indices.values()
        self._index_closes: dict[str, list[tuple[date, Fraction]]] = {i: [] for ids in held for i in ids}
        self._days_after: dict[tuple[str, date], date] = {}
        self._nights: dict[object, tuple[MarketSnapshot, object, PriceAdjustments]] = {}

    @property
    def member_indices(self) -> Iterable[str]:
        """Indices that are members of others."""
        return self._index_closes.keys()

    def market_of(self, family: Family) -> Market:
        return self.branches.get(family.id) or self.market.seen_by(family)

    def fork(self) -> "Timeline":
        """A copy, with no branches, whose provisional or restated closes do not reach this one."""
        forked = Timeline(self.market, self._reached)
        forked._index_closes = {index: list(closes) for index, closes in self._index_closes.items()}
        return forked

    def note_closes(self, day: date, levels: Mapping[str, str]) -> None:
        for index, level in levels.items():
            self.note_close(index, day, level)

    def note_close(self, index: str, day: date, level: str) -> None:
        if (closes := self._index_closes.get(index)) is not None:
            at = bisect_right(closes, day, key=lambda close: close[0])
            if at and closes[at - 1][0] == day:
                del closes[at - 1]
            insort(closes, (day, Fraction(level)))

    def forget_closes(self, index: str, first: date) -> None:
        if closes := self._index_closes.get(index):
            closes[:] = [close for close in closes if close[0] < first]

    def close_on(self, index: str, day: date) -> Fraction | None:
        """Of an index that is a member of another."""
        closes = self._index_closes[index]
        at = bisect_right(closes, day, key=lambda close: close[0])
        return closes[at - 1][1] if at and closes[at - 1][0] == day else None

    def start(self, family: Family) -> Roll:
        market, day = self.market_of(family), family.start_date
        rebalance = self.rebalance(family, day, composition_due(market, family, day, ()))
        marks = self._marks(family, day)
        if rebalance and marks.departed:
            rebalance = replace(rebalance, staying=_taken_over(market.book, family, marks))
        return start(family, self.book.calendars[family.calendar], rebalance, marks)

    def composition(self, family: Family, opening: Opening) -> Composition | None:
        """The one that takes effect after this day's close."""
        if opening.day == family.start_date:
            return None
        return composition_due(self.market_of(family), family, opening.day, opening.members())

    def closing_marks(self, family: Family, opening: Opening) -> MarketSnapshot:
        marks = self._marks(family, opening.day)
        if (reached := self._reached.get(opening.day)) and (
            own := {one.id: reached[one.id] for one in family.indices if one.id in reached}
        ):
            marks = replace(marks, reached=own)
        if marks.untraded and (worthless := self._written_off(family, opening, marks)):
            return marks.with_prices(dict.fromkeys(worthless, 0))
        return marks

    def roll(self, family: Family, opening: Opening, marks: MarketSnapshot) -> Roll:
        calendar, next_day = self.book.calendars[family.calendar], self.day_after(family, opening.day)
        rebalance = self.rebalance(family, opening.day, self.composition(family, opening))
        adjustments, past = self.adjustments(marks, next_day, family), _FamilyPast(self, family)
        night = Night(calendar, next_day, rebalance, adjustments, self.book.tax, past)
        rolled = roll(family, opening, marks, night)
        if marks.untraded and (losses := list(self._losses(family, opening, marks))):
            return replace(rolled, warnings=[*losses, *rolled.warnings])
        return rolled

    def _written_off(self, family: Family, opening: Opening, marks: MarketSnapshot) -> list[str]:
        """Spun-off companies with neither a trade nor a stated price, which a rebalance leaves out."""
        held = marks.untraded.intersection(opening.members())
        if not held or not (composition := self.composition(family, opening)):
            return []
        book = self.market_of(family).book
        stated = {
            book.lineage.followed(action.other, action.ex_date, opening.day)[0]
            for action in book.actions_between(date.min, opening.day)
            if action.other and action.type in DISTRIBUTIONS and action.price is not None
        }
        return sorted(held.difference(composition.members, stated))

    def _losses(self, family: Family, opening: Opening, marks: MarketSnapshot) -> Iterator[str]:
        worthless, prices = self._written_off(family, opening, marks), self._marks(family, opening.day).prices
        index = next(one for one in family.indices if one.id in opening.baskets)
        for name in filter(prices.get, worthless):
            kept = marks.with_prices({name: prices[name]})
            points = index_level(family, index, opening, kept) - index_level(family, index, opening, marks)
            yield (
                f"{name} has not traded and leaves on {opening.day}, so it is written off, which costs "
                f"{index.id} {fixed_text(points, family.rounding.level)} points: "
                "give its spin-off a price to keep them"
            )

    def day_after(self, family: Family, day: date) -> date:
        if (key := (family.calendar, day)) not in self._days_after:
            self._days_after[key] = self.book.calendars[family.calendar].after(day)
        return self._days_after[key]

    def adjustments(
        self, marks: MarketSnapshot, next_day: date, family: Family | None = None
    ) -> PriceAdjustments:
        """The actions between these closing prices and the next day's open."""
        book = self.market_of(family).book if family else self.book
        if not (actions := book.actions_between(marks.day, next_day)):
            return NO_ADJUSTMENTS
        # No action concerns an index, so the families that hold indices share their night with the rest.
        prices = beneath(marks.prices, self._index_closes.keys())
        key = (id(prices), id(book), marks.day, next_day)
        others = (
            marks.listings,
            marks.quotes,
            marks.removed,
            marks.insolvent,
            marks.leaving,
            marks.untraded,
            marks.unpriced,
        )
        if not (night := self._nights.get(key)) or night[1] != others:
            if len(self._nights) >= _CACHED_NIGHTS:
                del self._nights[next(iter(self._nights))]
            night = self._nights[key] = (marks, others, PriceAdjustments(go_ex(marks, actions)[1]))
        return night[2]

    def carried(self, day: date, openings: Sequence[tuple[Family, Opening]]) -> MarketSnapshot:
        """The one snapshot of carried prices that these families, all of one market, share on a day."""
        members = every_member(opening.members() for _, opening in openings)
        prices: dict[str, Price] = {}
        for family, _ in openings:
            prices.update(self._index_prices(family, day - ONE_DAY))
        market = self.market_of(openings[0][0]) if openings else self.market
        return market.opening(day).with_prices(prices).only(members)

    def freeze(self, openings: Iterable[tuple[Family, Opening]]) -> list[FrozenDay]:
        by_day = defaultdict(list)
        for family, opening in openings:
            by_day[opening.day, self.market_of(family)].append((family.on(opening.day), opening))
        frozen = []
        for (day, _), together in by_day.items():
            carried = self.carried(day, together)
            for family, opening in together:
                depth = self.book.dependencies.depth.get(family.id, 0)
                frozen.append(FrozenDay(family, opening, carried, self.book.grid(family, day), depth=depth))
        return frozen

    def past_marks(self, family: Family, day: date) -> MarketSnapshot:
        return self.market_of(family).of_named_members(day).with_prices(self._index_prices(family, day))

    def _marks(self, family: Family, day: date) -> MarketSnapshot:
        # A start date that is no calculation day uses the closes before it.
        if day == family.start_date and not self.book.calendars[family.calendar].is_open(day):
            # A member index that starts with it has no earlier close than that day's.
            indices = {**self._index_prices(family, day), **self._index_prices(family, day - ONE_DAY)}
            return self.market_of(family).opening(day).with_prices(indices)
        return self.market_of(family).closing(day).with_prices(self._index_prices(family, day))

    def _index_prices(self, family: Family, through: date) -> Mapping[str, Price]:
        prices = {}
        for index in self.book.dependencies.member_indices.get(family.id, ()):
            closes = self._index_closes[index]
            if at := bisect_right(closes, through, key=lambda close: close[0]):
                prices[index] = closes[at - 1][1] * PRICE_SCALE
        return prices

    def rebalance(self, family: Family, day: date, composition: Composition | None) -> Rebalance | None:
        if composition is None or composition.fixing_date is None:
            return Rebalance(composition) if composition else None
        market, fixed_on = self.market_of(family), composition.fixing_date
        marks, factors = since_fixing(market, fixed_on, day, family.on(day).rights)
        marks, late = with_late_prices(market, marks, day)
        factors = {name: factor for name, factor in factors.items() if name not in late}
        return Rebalance(composition, marks.with_prices(self._index_prices(family, fixed_on)), factors)


class _FamilyPast(NamedTuple):
    timeline: Timeline
    family: Family

    @property
    def interest(self) -> Mapping[str, RateSeries]:
        return self.timeline.market_of(self.family).book.interest

    def marks(self, day: date) -> MarketSnapshot:
        return self.timeline.past_marks(self.family, day)

    def actions_between(self, after: date, through: date) -> Sequence[Action]:
        return self.timeline.market_of(self.family).book.actions_between(after, through)


def _taken_over(book: Book, family: Family, marks: MarketSnapshot) -> frozenset[str]:
    """Those that have departed, and that the family would still hold had it been running."""
    removals = [one for one in book.actions_between(date.min, marks.day) if one.type in REMOVALS]
    first = {  # later ones count for nothing
        book.lineage.followed(one.instrument, one.ex_date, marks.day)[0]: one.type
        for one in reversed(removals)
    }
    frozen = {name for name, kind in first.items() if family.holds_on_removal(kind is ActionType.MERGER)}
    insolvent = (
        marks.insolvent - marks.removed - marks.leaving if family.insolvency == "hold" else frozenset()
    )
    return insolvent | frozen
