"""Every intraday level of the days in a tick file, by the live calculator's engine."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from indexbeat.audit.replay.file_ticks import batches, earlier_interest, earlier_prices
from indexbeat.book.book import Book
from indexbeat.book.problems import Problems
from indexbeat.book.tick_file import OF_AN_INDEX_DAY, FileTick
from indexbeat.eod.history import closed_days
from indexbeat.eod.market import Market
from indexbeat.eod.timeline import Timeline
from indexbeat.intraday.engine import Engine, build_groups
from indexbeat.intraday.guard.refusals import BAD_INPUT, Refusals
from indexbeat.intraday.guard.screen import Screen
from indexbeat.intraday.prices.delivered import official_closes, spot_fixings, traded_prices
from indexbeat.intraday.prices.last_prices import LastPrices, reached_by
from indexbeat.model.day_prices import DayPrices, merged
from indexbeat.model.family import Family
from indexbeat.model.fx import major
from indexbeat.model.interest import InterestRates
from indexbeat.model.levels import LevelBatch
from indexbeat.model.opening import FrozenDay, Opening
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.model.times import NEVER, utc_day


@dataclass(frozen=True, slots=True)
class Accepted:
    ticks: Ticks
    counts_from_ns: NDArray[np.int64]  # ascending
    earlier: Mapping[date, DayPrices]  # what a recording says of the days before its own
    interest: InterestRates = field(default_factory=dict)

    def days(self) -> list[date]:
        """Those that prices belong to; with no price, those of the spots."""
        ticks = self.ticks
        ordinals = np.unique(ticks.days[ticks.kinds <= TickKind.CANCEL]).tolist()
        return [*map(date.fromordinal, ordinals)] or sorted(
            {utc_day(time_ns) for time_ns in ticks.times_ns.tolist()}
        )


def book_screen(book: Book) -> Screen:
    screen = Screen()
    currencies = {major(listing.currency) for listing in book.listings.values()}
    currencies.update(index.currency for family in book.families.values() for index in family.indices)
    screen.use(book.instruments, currencies, book.calendars.session)
    return screen


def accept(book: Book, ticks: Sequence[FileTick], file: str, problems: Problems) -> Accepted:
    """Only the session rule drops a tick silently."""
    screen, accepted, times_ns = book_screen(book), [], []
    for source, batch in batches(known_indices(book, ticks, file, problems)):
        kept: Sequence[int] = range(len(source))
        if not isinstance(batch, Ticks):
            rows, refusals = screen.screen(batch, NEVER)
            report_bad_rows(refusals, source, file, problems)
            batch, kept = screen.ticks(rows), rows["position"].tolist()
        accepted.append(batch)
        times_ns += [source[at].counts_from_ns for at in kept]
    return Accepted(
        Ticks.joined(accepted), np.array(times_ns, np.int64), earlier_prices(ticks), earlier_interest(ticks)
    )


def report_bad_rows(refusals: Refusals, source: Sequence[FileTick], file: str, problems: Problems) -> None:
    for refusal in refusals.listed(among=BAD_INPUT):
        problems.error(f"{file}, row {source[refusal.position].line}", refusal.message)


def known_indices(book: Book, ticks: Sequence[FileTick], file: str, problems: Problems) -> list[FileTick]:
    """Without the rows that concern an index which the book lacks."""
    kept = []
    for tick in ticks:
        if (
            isinstance(tick.kind, TickKind)
            and (TickKind.INDEX_CLOSE <= tick.kind <= TickKind.RELEASE or tick.kind in OF_AN_INDEX_DAY)
            and tick.symbol not in book.owners
        ):
            problems.unknown(f"{file}, row {tick.line}", "index", tick.symbol, book.owners)
        else:
            kept.append(tick)
    return kept


def delivered(book: Book, last_prices: LastPrices, day: date) -> DayPrices:
    """What the closing job would take from the last prices where the book has no close or fixing."""
    spots = spot_fixings(last_prices, day) if book.settings.closing.spot_as_fixing else DayPrices()
    return merged(traded_prices(last_prices, day), spots, official_closes(last_prices, day))


def replay(book: Book, accepted: Accepted, problems: Problems) -> Iterator[LevelBatch]:
    """In order of time. A day's closes and fixings count from the next day on."""
    if not (days := accepted.days()):
        return
    last_prices, engine, applied, time_ns = LastPrices(), Engine(book.calendars.session), 0, 0
    words = _last_words(accepted.ticks)  # a recording's last word on a day stands
    reached = defaultdict(dict, {day: reached_by(by_index) for day, by_index in words.items()})
    waiting, has_new_hits = _frozen_days(book, accepted, days, reached, problems), False
    running: list[FrozenDay] = []
    while (following := engine.next_time(time_ns)) or waiting:
        if waiting and waiting[-1].grid.open_ns <= (following or NEVER):
            opens_ns = waiting[-1].grid.open_ns
            if has_new_hits:  # they change the closes that later days go on from
                again, has_new_hits = _frozen_days(book, accepted, days, reached, Problems()), False
                waiting = [frozen for frozen in again if frozen.grid.open_ns >= opens_ns]
            running = [frozen for frozen in running if frozen.grid.close_ns >= opens_ns]
            while waiting and waiting[-1].grid.open_ns == opens_ns:
                running.append(waiting.pop())
            engine.use(build_groups(running, engine.groups))
            continue
        assert following is not None
        time_ns, through = following, int(np.searchsorted(accepted.counts_from_ns, following, side="right"))
        if through > applied:
            last_prices.apply(accepted.ticks.take(np.arange(applied, through)))
            applied = through
        yield from engine.calculate(last_prices, time_ns)
        for hit in (one for one in engine.new_hits if one.symbol not in words.get(one.day, ())):
            reached[hit.day][hit.symbol], has_new_hits = hit.value, True
        for index, fault in engine.faults().items():
            problems.error(index, fault)


def _last_words(ticks: Ticks) -> dict[date, dict[str, Tick]]:
    words: dict[date, dict[str, Tick]] = defaultdict(dict)
    for tick in ticks.take(np.flatnonzero(np.isin(ticks.kinds, (TickKind.BARRIER, TickKind.WITHDRAWAL)))):
        words[tick.day][tick.symbol] = tick
    return words


def _frozen_days(
    book: Book,
    accepted: Accepted,
    days: list[date],
    reached: Mapping[date, Mapping[str, Fraction]],
    problems: Problems,
) -> list[FrozenDay]:
    """The last to open comes first."""
    timeline = Timeline(Market(book.with_interest(accepted.interest), _observed(book, accepted)), reached)
    openings: dict[date, list[tuple[Family, Opening]]] = defaultdict(list)
    for closed in closed_days(timeline, problems, days[-1], past_last_close=True):
        # The start date's basket is made at its close, so that day has no intraday levels.
        if closed.opening.day in days and closed.opening.day > closed.family.start_date:
            openings[closed.opening.day].append((closed.family, closed.opening))
    frozen = (one for together in openings.values() for one in timeline.freeze(together))
    return sorted(frozen, key=lambda one: one.grid.open_ns, reverse=True)


def _observed(book: Book, accepted: Accepted) -> dict[date, DayPrices]:
    observed = dict(accepted.earlier)
    for ordinal in np.unique(accepted.ticks.days).tolist():
        last_prices, day = LastPrices(), date.fromordinal(ordinal)
        last_prices.apply(accepted.ticks.take(np.flatnonzero(accepted.ticks.days == ordinal)))
        observed[day] = merged(delivered(book, last_prices, day), observed.get(day, DayPrices()))
    return observed
