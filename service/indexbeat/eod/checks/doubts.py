"""Which of a day's closes and fixings look wrong. No family comes into it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction

import numpy as np

from indexbeat.book.book import Book
from indexbeat.book.settings.guard import own_limits
from indexbeat.eod.checks.actions import mistimed_id_changes, unshown_by_first_close, unwhole_spin_offs
from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.market import RECENT_DAYS, Market
from indexbeat.errors import CalculationError
from indexbeat.methodology.plausibility import Cause, price_mistake, rate_mistake
from indexbeat.model.actions import SPLITS
from indexbeat.model.fx import FxRate, FxRates, route
from indexbeat.model.times import DAY, MINUTE, ONE_DAY, fixing_time, time_text, utc_day
from indexbeat.numeric.exact import price_text, short_text

FX = "fx"
"""Stands for the currency market among exchanges."""
LAST_MINUTES_NS = 5 * MINUTE
"""A price from this near the end is fresh."""

# With no trade to bear it out, so large a factor is taken for a mistake, whatever it resembles.
_WILD_PRICE, _WILD_RATE = 1.75, 1.25
_NOTABLE_LIMITS = 2  # a smaller move than this, with nothing to set it against, is a day's trading
_SLACK = 1e-9  # so that a move of exactly the limit is within it
_LOOKS = {
    Cause.UNIT: "looks like a change of unit",
    Cause.INVERTED: "looks like the inverse rate",
    Cause.SPLIT: "looks like a split that is not on file",
    Cause.BEFORE_SPLIT: "does not show the split on file",
    Cause.UNAPPLIED_SPLIT: "shows the split on file twice",
}


@dataclass(frozen=True, slots=True)
class Evidence:
    """What the market showed on a day, apart from the inputs themselves. A book alone has none."""

    trades: Mapping[str, int] = field(default_factory=dict)  # each session's last accepted one
    times_ns: Mapping[str, int] = field(default_factory=dict)
    unofficial: frozenset[str] = frozenset()  # whose last trade or spot stands in for a close or a fixing
    held: Mapping[str, tuple[int, int]] = field(
        default_factory=dict
    )  # the time and price that the guard kept back
    spots: FxRates = field(default_factory=dict)
    unheard: frozenset[str] = frozenset()  # exchanges whose session ended while we were down


class InputCheck:
    """The tests, with one book's limits."""

    def __init__(self, market: Market) -> None:
        book = self._book = market.book
        self._own_limits = own_limits(book.settings.guard, book.instruments)[0]
        self._names = market.layout.places.names
        limit = book.settings.guard.limit
        self._limits = np.array([self._own_limits.get(name, limit) for name in market.layout.places])
        self._is_listed = np.array([name in book.instruments for name in market.layout.places], np.bool_)

    def doubts(self, market: Market, day: date, evidence: Evidence) -> dict[str, Doubt]:
        """By instrument or pair. `market` is the book's, or a branch of it."""
        found = (
            *self._stale_prices(market, day, evidence),
            *self._held_prices(market, day, evidence),
            *self._closes(market, day, evidence),
            *self._fixings(market, day, evidence),
        )
        doubts = {doubt.symbol: doubt for doubt in found}
        for doubt in (
            *unshown_by_first_close(market, day, self._limits),
            *unwhole_spin_offs(market, day, self._limits),
            *mistimed_id_changes(market, day),
        ):
            if not (first := doubts.get(doubt.symbol)) or doubt.grave > first.grave:
                doubts[doubt.symbol] = doubt
            elif first.expected and doubt.symbol not in evidence.trades:  # the action made it look wrong
                doubts[doubt.symbol] = replace(first, cause=doubt.cause)
        return doubts

    def _closes(self, market: Market, day: date, evidence: Evidence) -> Iterator[Doubt]:
        opening, given = market.opening(day), market.prices_on(day).closes
        # Trades that no guard has judged bear nothing out.
        traded = evidence.trades if self._book.settings.guard.enabled else {}
        prices, trades = market.floats(given), market.floats(traded)
        references = np.where(np.isnan(trades), market.floats(opening.prices), trades)
        far = (np.abs(prices - references) > np.maximum(prices, references) * (self._limits + _SLACK)) & (
            references > 0
        )
        if not far.any():
            return
        ages, splits = market.days_unpriced(day), _splits(self._book, day)
        for at in np.flatnonzero(far).tolist():
            name, price, reference = self._names[at], int(prices[at]), int(references[at])
            if name in opening.removed:
                continue
            if name in traded:
                cause, grave = (
                    f"is far from its last trade, {price_text(reference)}{_when(evidence, name)}",
                    True,
                )
            else:
                mistake = price_mistake(price, reference, True, splits.get(name))
                if mistake is not Cause.UNIT and (opening.is_guess(name) or ages[at] > RECENT_DAYS):
                    continue
                grave = bool(mistake) or _factor(price, reference) >= _WILD_PRICE
                if not grave and 1 - 1 / _factor(price, reference) <= _NOTABLE_LIMITS * self._limits[at]:
                    continue
                cause = _against(
                    mistake, price / reference, f"its adjusted previous close, {price_text(reference)}"
                )
                cause += _misdated_split(self._book, name, day) if mistake is Cause.SPLIT else ""
            yield Doubt(name, day, price_text(price), cause, abs(reference / price - 1), reference, grave)

    def _held_prices(self, market: Market, day: date, evidence: Evidence) -> Iterator[Doubt]:
        """A fallback that stands only because the guard has kept later prices back."""
        closing, given = market.closing(day), market.prices_on(day).closes
        for name, (time_ns, held) in evidence.held.items():
            price, one = closing.prices.get(name), self._book.instruments.get(name)
            session = one and self._book.calendars.session(one.exchange, day)
            if (
                not (price and session)
                or name in market.opening(day).removed
                or (name in given and name not in evidence.unofficial)
            ):
                continue
            # One stray trade among good ones is no doubt, but an official close is.
            traded_ns = evidence.times_ns.get(name, 0)
            is_stray = time_ns < session.close_ns and traded_ns >= min(
                time_ns, session.close_ns - LAST_MINUTES_NS
            )
            if (
                not is_stray
                and abs(held - price) > max(held, price) * self._limits[market.layout.places[name]]
            ):
                cause = f"stands in for {price_text(held)}, which the guard holds"
                yield Doubt(name, day, price_text(price), cause, abs(held / float(price) - 1))

    def _stale_prices(self, market: Market, day: date, evidence: Evidence) -> Iterator[Doubt]:
        """How wrong such a price is cannot be known, so its limit stands for that."""
        book, closing = self._book, market.closing(day)
        quiet = closing.departed | closing.untraded
        is_carried = np.isnan(market.floats(market.prices_on(day).closes)) & self._is_listed
        is_carried &= market.floats(closing.prices) > 0
        carried = self._names[np.flatnonzero(is_carried)].tolist()
        for name in (*carried, *evidence.unofficial) if evidence.unheard else ():
            exchange = one.exchange if (one := book.instruments.get(name)) else ""
            session = book.calendars.session(exchange, day)
            if (
                session
                and exchange in evidence.unheard
                and name not in quiet
                and evidence.times_ns.get(name, 0) < session.close_ns - LAST_MINUTES_NS
            ):
                source = (
                    f"its last trade{_when(evidence, name)}" if name in evidence.unofficial else "carried"
                )
                cause = f"is {source}, and we were down when {exchange} closed"
                yield Doubt(
                    name,
                    day,
                    price_text(closing.prices[name]),
                    cause,
                    self._limits[market.layout.places[name]],
                )
        for at in (
            np.flatnonzero(is_carried & (market.days_unpriced(day) > RECENT_DAYS)).tolist() if carried else ()
        ):
            if (name := self._names[at]) not in quiet:
                cause = f"has had no new price for over {RECENT_DAYS} days"
                yield Doubt(
                    name, day, price_text(closing.prices[name]), cause, self._limits[at], is_stale=True
                )

    def _fixings(self, market: Market, day: date, evidence: Evidence) -> Iterator[Doubt]:
        before, fixed = market.opening(day).quotes, market.prices_on(day).fixings
        for pair, quote in market.closing(day).quotes.items():
            limit, rate = (
                self._own_limits.get(pair, self._book.settings.guard.fx_limit),
                short_text(quote.rate),
            )
            if pair in fixed:
                if doubt := _rate_doubt(pair, day, quote, before, evidence, limit) or _forward_doubt(
                    pair, day, quote, before, limit
                ):
                    yield doubt
                elif FX in evidence.unheard and pair in evidence.unofficial:
                    yield Doubt(pair, day, rate, "is a spot from before we went down", limit)
            elif quote.time_ns < fixing_time(day) - RECENT_DAYS * DAY:
                yield Doubt(
                    pair, day, rate, f"is the fixing of {utc_day(quote.time_ns)}", limit, is_stale=True
                )


def _rate_doubt(
    pair: str, day: date, quote: FxRate, before: FxRates, evidence: Evidence, limit: float
) -> Doubt | None:
    spot = _rate(evidence.spots, pair)
    if not (reference := spot or _rate(before, pair)) or abs(quote.rate - reference) <= max(
        quote.rate, reference
    ) * (limit + _SLACK):
        return None
    mistake = rate_mistake(float(quote.rate), float(reference))
    grave = bool(spot or mistake) or _factor(quote.rate, reference) >= _WILD_RATE
    if not grave and 1 - 1 / _factor(quote.rate, reference) <= _NOTABLE_LIMITS * limit:
        return None
    source = f"{'the spot' if spot else 'the previous fixing'}, {short_text(reference, 8)}"
    last = before.get(pair)
    points = last.forward - last.rate if last and last.forward else 0
    return Doubt(
        pair,
        day,
        short_text(quote.rate),
        _against(mistake, float(quote.rate / reference), source),
        float(abs(reference / quote.rate - 1)),
        replace(quote, rate=reference, forward=quote.forward and reference + points),
        grave,
    )


def _forward_doubt(pair: str, day: date, quote: FxRate, before: FxRates, limit: float) -> Doubt | None:
    last = before.get(pair)
    if not (quote.forward and last and last.forward):
        return None
    expected = quote.rate + last.forward - last.rate
    if expected <= 0 or (error := float(abs(expected / quote.forward - 1))) <= limit:
        return None
    cause = f"is a forward far from the rate plus the last points, {short_text(expected, 8)}"
    return Doubt(pair, day, short_text(quote.forward), cause, error, replace(quote, forward=expected))


def _rate(quotes: FxRates, pair: str) -> Fraction | None:
    try:
        return route(quotes, *pair.split("/")).rate
    except CalculationError:
        return None


def _splits(book: Book, day: date) -> dict[str, float]:
    actions = book.actions_between(day - ONE_DAY, day)
    return {action.instrument: float(action.share_factor) for action in actions if action.type in SPLITS}


def _misdated_split(book: Book, name: str, day: date) -> str:
    for action in book.actions_between(day - RECENT_DAYS * ONE_DAY, day + RECENT_DAYS * ONE_DAY):
        if action.instrument == name and action.type in SPLITS and action.ex_date != day:
            return f"; is the {action} dated right?"
    return ""


def _factor(one: Fraction | int, other: Fraction | int) -> float:
    return float(max(one / other, other / one))


def _against(mistake: Cause | None, ratio: float, reference: str) -> str:
    return f"{_LOOKS[mistake]}, against {reference}" if mistake else f"is {ratio - 1:+.1%} from {reference}"


def _when(evidence: Evidence, name: str) -> str:
    return f" at {time_text(time_ns, 0)}" if (time_ns := evidence.times_ns.get(name)) else ""
