"""A hedged index: its underlying, with each foreign currency sold a month forward.

notional = H(S) * exposure(S) * spot(S)
H(t)     = H(R) * U(t) / U(R) + sum(notional * (1 / forward(R) - 1 / marked))
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction

from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds.interface import (
    FormulaNotes,
    IndexKind,
    LinearForm,
    Position,
    TermsLayout,
    Valuation,
)
from indexbeat.model.basket import Basket
from indexbeat.model.calendar import Calendar
from indexbeat.model.composition import Rebalance
from indexbeat.model.family import Index
from indexbeat.model.fx import FxRates, FxRoute, major, route
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.numeric.exact import Price, chained, long_text, short_text


@dataclass(frozen=True, slots=True)
class ForwardSold:
    currency: str
    foreign: str
    remaining: Fraction  # of its month

    def marked(self, spots: FxRates, fixings: FxRates) -> Fraction:
        fixed = forward_route(fixings, self.currency, self.foreign)
        assert fixed.forward is not None
        return route(spots, self.currency, self.foreign).rate + (fixed.forward - fixed.rate) * self.remaining

    def at(self, spots: FxRates, fixings: FxRates) -> Fraction:
        """What it costs to buy one unit back."""
        return 1 / self.marked(spots, fixings)


@dataclass(frozen=True, slots=True)
class Hedge:
    """The terms set at reset R. Rates are units of each currency for one of the index's."""

    reset: date
    next_reset: date
    level: Fraction  # H(R)
    underlying: Fraction  # U(R)
    notionals: Mapping[str, Fraction]  # H(S) * exposure(S) * spot(S)
    forwards: Mapping[str, Fraction]  # forward(R)
    next_notionals: Mapping[str, Fraction] | None = None  # set on S, the eve of the next reset

    def marked(self, day: date, currency: str, foreign: str, spots: FxRates, fixings: FxRates) -> Fraction:
        """The forward's rate now. At the close `spots` are the fixings; before it, the last ones serve."""
        return self.forward_sold(day, currency, foreign).marked(spots, fixings)

    def forward_sold(self, day: date, currency: str, foreign: str) -> ForwardSold:
        remaining = Fraction(max(0, (self.next_reset - day).days), (self.next_reset - self.reset).days)
        return ForwardSold(currency, foreign, remaining)

    def gain(self, foreign: str, marked: Fraction) -> Fraction:
        return self.notionals[foreign] * (1 / self.forwards[foreign] - 1 / marked)

    def level_at(
        self, day: date, currency: str, underlying: Fraction, spots: FxRates, fixings: FxRates
    ) -> Fraction:
        gains = (self.gain(one, self.marked(day, currency, one, spots, fixings)) for one in self.notionals)
        return self.level * underlying / self.underlying + sum(gains)


class HedgedIndex(IndexKind):
    terms_layout = TermsLayout(
        Hedge,
        name="hedges",
        label="hedge",
        summary="The currency hedges in force from a day's open",
        columns=(
            *("underlying", "reset_date", "next_reset_date", "reset_level", "reset_underlying"),
            *("currency", "notional", "forward"),
        ),
    )

    def overlays(self, index: Index) -> bool:
        return index.hedges is not None

    def start(self, first: Valuation, calendar: Calendar, rebalance: Rebalance | None) -> Position:
        """It takes up the month's hedge where that stands, and so earns only the points of the days left."""
        day, currency, underlying = first.opening.day, first.index.currency, first.basket_level()
        level, until = first.index.start_level or underlying, next_reset(calendar, day)
        hedge = reset_hedge(first.marks, until, currency, level, underlying, _sold(first, level))
        month_end, forwards = calendar.before(until.replace(day=1)), {}
        for foreign, forward in hedge.forwards.items():
            spot = route(first.marks.quotes, currency, foreign).rate
            forwards[foreign] = spot + (forward - spot) * (until - day).days / (until - month_end).days
        return Position(None, replace(hedge, reset=month_end, forwards=forwards))

    def level(self, now: Valuation) -> Fraction:
        hedge: Hedge = now.terms
        day, currency = now.opening.day, now.index.currency
        return hedge.level_at(day, currency, now.basket_level(), now.marks.quotes, now.fixings)

    def linear_form(self, index: Index, day: date, terms: Hedge, reached: Fraction | None) -> LinearForm:
        sold = terms.notionals.items()
        return LinearForm(
            sum((notional / terms.forwards[foreign] for foreign, notional in sold), Fraction(0)),
            terms.level / terms.underlying,
            [(-notional, terms.forward_sold(day, index.currency, foreign)) for foreign, notional in sold],
        )

    def open_next_day(self, close: Valuation, calendar: Calendar, rebalance: Rebalance | None) -> Position:
        hedge: Hedge = close.terms
        day, currency = close.opening.day, close.index.currency
        until = next_reset(calendar, day)
        resets_today, resets_next = until.replace(day=1) > hedge.next_reset, calendar.after(day) == until
        if resets_today or resets_next:
            level = self.level(close)
            sold = _sold(close, level)
            if resets_today:
                # Today's weights stand in where a sudden closure left the reset no eve.
                agreed = sold if hedge.next_notionals is None else hedge.next_notionals
                hedge = reset_hedge(close.marks, until, currency, level, close.basket_level(), agreed)
            if resets_next:
                hedge = replace(hedge, next_notionals=sold)
        return Position(None, hedge if hedge.next_reset == until else replace(hedge, next_reset=until))

    def fallbacks(
        self, index: Index, currencies: Collection[str], marks: MarketSnapshot
    ) -> Mapping[str, str]:
        return {
            f"{pair} forward": "spot plus the last forward points"
            for foreign in currencies
            for pair in forward_route(marks.quotes, index.currency, foreign).pairs
            if marks.quotes[pair].forward_is_carried
        }

    def explain(self, now: Valuation) -> FormulaNotes:
        hedge: Hedge = now.terms
        facts = {
            "underlying": f"{now.index.hedges}, U = {short_text(now.basket_level())}",
            "reset": f"{hedge.reset}, H(R) = {short_text(hedge.level)}, "
            f"U(R) = {short_text(hedge.underlying)}",
            "next_reset": str(hedge.next_reset),
        }
        table = [_explained(now, foreign) for foreign in hedge.notionals]
        return FormulaNotes("H(R) * U / U(R) + sum(gain)", facts, table, hedge.notionals.keys())

    def variant(self, index: Index) -> str:
        return "hedged"

    def sensitivity(self, now: Valuation) -> Fraction:
        hedge: Hedge = now.terms
        return hedge.level / hedge.underlying

    def file_rows(self, index: Index, terms: Hedge) -> Iterator[Sequence[object]]:
        reset = (
            index.hedges,
            terms.reset,
            terms.next_reset,
            *map(long_text, (terms.level, terms.underlying)),
        )
        for foreign, notional in terms.notionals.items():
            yield *reset, foreign, long_text(notional), long_text(terms.forwards[foreign])
        if not terms.notionals:
            yield *reset, "", "", ""


KIND = HedgedIndex()


def next_reset(calendar: Calendar, day: date) -> date:
    """The first month's last calculation day that is after `day`."""
    following = calendar.after(day)
    return calendar.last_of_month(following.year, following.month)


def notionals(
    level: Fraction, basket: Basket, marks: MarketSnapshot, currency: str, fx: int
) -> dict[str, Fraction]:
    """How much of each other currency to sell forward."""
    valuer, values = marks.valuer(currency, fx), defaultdict[str, Price](int)  # only their ratios count
    for member, units in zip(basket.members, basket.shares.units(), strict=True):
        values[major(marks.listings[member].currency)] += units * valuer[member]
    total = sum(values.values())
    if total <= 0:
        raise CalculationError("the underlying has no positive value to hedge")
    return {
        foreign: chained(level * value / total * route(marks.quotes, currency, foreign).rate)
        for foreign, value in sorted(values.items())
        if foreign != currency and value
    }


def reset_hedge(
    marks: MarketSnapshot,
    until: date,
    currency: str,
    level: Fraction,
    underlying: Fraction,
    sold: Mapping[str, Fraction],
) -> Hedge:
    if underlying <= 0:
        raise CalculationError("the underlying has no positive level to hedge")
    routes = {foreign: forward_route(marks.quotes, currency, foreign) for foreign in sold}
    forwards = {foreign: way.forward for foreign, way in routes.items() if way.forward}
    return Hedge(marks.day, until, chained(level), chained(underlying), sold, forwards)


def forward_route(fixings: FxRates, currency: str, foreign: str) -> FxRoute:
    """The spot's own route if it has forwards, else the freshest that does."""
    if (way := route(fixings, currency, foreign)).forward:
        return way
    try:
        return route({pair: quote for pair, quote in fixings.items() if quote.forward}, currency, foreign)
    except CalculationError:
        raise CalculationError(
            f"no one-month forward between {currency} and {foreign}: fill the forward column of fixings"
        ) from None


def _sold(close: Valuation, level: Fraction) -> dict[str, Fraction]:
    return notionals(level, close.basket, close.marks, close.index.currency, close.family.rounding.fx)


def _explained(now: Valuation, foreign: str) -> dict[str, str]:
    hedge: Hedge = now.terms
    currency, spots = now.index.currency, now.marks.quotes
    marked = hedge.marked(now.opening.day, currency, foreign, spots, now.fixings)
    numbers = {
        "notional": hedge.notionals[foreign],
        "forward_at_reset": hedge.forwards[foreign],
        "spot": route(spots, currency, foreign).rate,
        "marked": marked,
        "gain": hedge.gain(foreign, marked),
    }
    return {"currency": foreign, **{name: short_text(number, 12) for name, number in numbers.items()}}
