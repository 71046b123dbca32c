"""Whether a family's close may become official."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.checks.doubts import InputCheck
from indexbeat.eod.checks.interest import interest_stakes, without_doubtful_rates
from indexbeat.eod.checks.stakes import Exposure, Stake, listed, ranked
from indexbeat.eod.checks.starts import divisor_stakes
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.market import RECENT_DAYS, Branch, Market
from indexbeat.eod.state import EodState
from indexbeat.eod.timeline import Timeline
from indexbeat.model.composition import Composition
from indexbeat.model.fx import FxRate, is_pair
from indexbeat.model.times import DAY, ONE_DAY, SECOND, midnight
from indexbeat.numeric.exact import PRICE_SCALE
from indexbeat.store.ledger.records import Event
from indexbeat.text.wording import command

DOUBTED = "close_doubted"
_BASIS_POINT = 1e-4
_KEPT_DAYS = 8
_MOST_RECORDED = 20


@dataclass(frozen=True, slots=True)
class Assessment:
    """The doubts about one family's close that a person should hear of, the largest first."""

    holds: bool = False
    alerted: Sequence[Stake] = ()
    warned: Sequence[Stake] = ()  # of days from before the service first ran


class CloseCheck:
    """The doubts that no operator has answered, for any day. Blocking."""

    def __init__(self, eod: EodState) -> None:
        self._eod = eod
        self._inputs: tuple[object, InputCheck | None] = (None, None)
        self._version = -1
        self._exposures: dict[tuple[Market, date], Exposure] = {}
        self._since: dict[tuple[Market, date, date], Exposure] = {}

    def doubts(self, market: Market, day: date) -> Exposure:
        eod = self._eod
        if self._version != eod.version or len(self._exposures) > _KEPT_DAYS:
            self._version, self._exposures, self._since = eod.version, {}, {}
        if (market, day) not in self._exposures:
            if self._inputs[0] is not eod.market or not (check := self._inputs[1]):
                self._inputs = (eod.market, check := InputCheck(eod.market))
            stated = {*eod.book.closes.packed(day)[0], *eod.book.fixings.get(day, ())}
            found = check.doubts(market, day, eod.evidence.of(day, stated))
            unanswered = {name: doubt for name, doubt in found.items() if not eod.evidence.is_accepted(doubt)}
            self._exposures[market, day] = Exposure(unanswered)
        return self._exposures[market, day]

    def _doubts_since(self, market: Market, first: date, day: date) -> Exposure:
        """A day's doubts, and those of prices that it carries from the family's holidays before it."""
        today = self.doubts(market, day)
        if (key := (market, first, day)) not in self._since:
            found, earlier = dict(today.doubts), day
            while (earlier := earlier - ONE_DAY) >= first:
                if not any(calendar.is_open(earlier) for calendar in market.book.calendars.values()):
                    continue
                later = [
                    market.prices_on(earlier + ONE_DAY * offset)
                    for offset in range(1, (day - earlier).days + 1)
                ]
                for name, doubt in self.doubts(market, earlier).doubts.items():
                    if not doubt.is_stale and not any(
                        name in one.closes or name in one.fixings for one in later
                    ):
                        found[name] = replace(doubt, cause=f"{doubt.cause}, on {earlier}")
            self._since[key] = Exposure(found)
        return self._since[key]

    def stakes(self, timeline: Timeline, closed: ClosedDay) -> list[Stake]:
        """Of the day's inputs, and of those at which its rebalance's shares were fixed."""
        market, day = timeline.market_of(closed.family), closed.opening.day
        since = day if closed.start else timeline.book.calendars[closed.family.calendar].before(day) + ONE_DAY
        stakes = self._doubts_since(market, since, day).of_close(closed)
        composition = timeline.composition(closed.family, closed.opening) if closed.rebalanced else None
        if overnight := self._night_stakes(timeline, closed, composition):
            stakes = ranked([*stakes, *overnight])
        if composition and composition.fixing_date and composition.fixing_date < day:
            stakes = ranked(
                [*stakes, *fixing_date_stakes(self.doubts(market, composition.fixing_date), closed)]
            )
        return stakes

    def of_night(self, timeline: Timeline, closed: ClosedDay) -> Assessment:
        """A composition or a rate can come or change after its close, so each roll of a night is checked."""
        composition = timeline.composition(closed.family, closed.opening) if closed.rebalanced else None
        return self.assess(closed, self._night_stakes(timeline, closed, composition))

    def _night_stakes(
        self, timeline: Timeline, closed: ClosedDay, composition: Composition | None
    ) -> list[Stake]:
        found = [*interest_stakes(timeline.market_of(closed.family).book.interest, closed)]
        found += divisor_stakes(closed, composition) if composition and composition.divisor else ()
        return ranked(one for one in found if not self._eod.evidence.is_accepted(one.doubt))

    def assess(self, closed: ClosedDay, stakes: Sequence[Stake]) -> Assessment:
        if not stakes:
            return Assessment()
        settings, was_running = self._eod.book.settings.closing, self._eod.evidence.was_running
        tolerance = settings.tolerance_bp * _BASIS_POINT
        if sum(one.share for one in stakes) <= tolerance:
            stakes = [one for one in stakes if one.doubt.grave and not one.doubt.is_stale]
        days = [one.doubt.counts_on or one.doubt.day for one in stakes]
        live = {day for day in set(days) if was_running(self._end_ns(closed, day))}
        alerted = [one for one, day in zip(stakes, days, strict=True) if day in live]
        warned = [one for one, day in zip(stakes, days, strict=True) if day not in live]
        holds = (
            settings.on_doubt == "hold" and sum(one.share for one in alerted if one.doubt.grave) > tolerance
        )
        return Assessment(holds, alerted, warned)

    def without_doubts(self, market: Market, first: date, before: date) -> Market:
        """The market with a best guess in place of each gravely doubtful price of those days."""
        day = first
        if (book := without_doubtful_rates(market.book, first - RECENT_DAYS * ONE_DAY)) is not market.book:
            market = copy(market)
            market.book = book
        while day < before:
            if self._eod.evidence.was_running(midnight(day) + DAY):
                market = _mended(market, day, self.doubts(market, day).doubts.values())
            day += ONE_DAY
        return market

    def _end_ns(self, closed: ClosedDay, day: date) -> int:
        """With the auction and the wait, so that a service started just after the bell checks that day."""
        book = self._eod.book
        if not (session := book.calendars[closed.family.calendar].session(day)):
            return midnight(day) + DAY
        end_ns = book.grid(closed.family, day).close_ns + session.auction_ns
        return end_ns + int(book.settings.closing.wait * SECOND)


def doubted_event(day: date, stakes: Collection[Stake]) -> list[Event]:
    """The record of a day that was closed in spite of doubts."""
    if not (largest := ranked(stakes)):
        return []
    done = "a rate was taken up" if all(one.doubt.counts_on for one in largest) else "it was closed"
    summary = f"{done}, though {listed(largest)}"
    symbols = [one.doubt.symbol for one in largest[:_MOST_RECORDED]]
    return [Event(DOUBTED, day.isoformat(), {"count": len(largest), "symbols": symbols, "summary": summary})]


def held_text(book: Path, family: str, day: date, stakes: Sequence[Stake]) -> str:
    accept = command("accept", book, "--date", day, "--family", family, "--reason", "TEXT")
    return f"{listed(stakes)}. Mend the input, or if it is right run {accept}"


def fixing_date_stakes(doubts: Exposure, closed: ClosedDay) -> list[Stake]:
    """A wrong price on that day gives a member the wrong shares, in the same proportion."""
    dated = {
        name: replace(
            doubt, cause=f"{doubt.cause}, on the share-fixing date {doubt.day}", error=_inverse_error(doubt)
        )
        for name, doubt in doubts.doubts.items()
        if not is_pair(name)
    }
    return list(Exposure(dated).of(closed.family, replace(closed.next_day().opening, terms={}), closed.marks))


def _inverse_error(doubt: Doubt) -> float:
    if not isinstance(doubt.expected, int):
        return doubt.error
    return abs(float(doubt.price) * PRICE_SCALE / doubt.expected - 1)


def _mended(market: Market, day: date, doubts: Collection[Doubt]) -> Market:
    prices = {one.symbol: one.expected for one in doubts if one.grave and isinstance(one.expected, int)}
    rates = {one.symbol: one.expected for one in doubts if one.grave and isinstance(one.expected, FxRate)}
    if not (prices or rates):
        return market
    closing = market.closing(day)
    return Branch(market, replace(closing.with_prices(prices), quotes={**closing.quotes, **rates}))
