"""A tick file's rows as the intake and `LastPrices` take them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from fractions import Fraction
from itertools import groupby
from math import gcd

from indexbeat.book.tick_file import Earlier, FileTick
from indexbeat.intraday.intake import RawTicks
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.family import Family
from indexbeat.model.fx import FxRate
from indexbeat.model.interest import InterestRates
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.model.times import SECOND, fixing_time, utc_day
from indexbeat.numeric.exact import to_price

_MOST_A_BATCH = 50_000


def batches(ticks: Sequence[FileTick]) -> Iterator[tuple[Sequence[FileTick], RawTicks | Ticks]]:
    """Runs of one kind. Prices come as `RawTicks`, to be screened; what concerns an index comes ready."""
    for kind, same in groupby(ticks, key=lambda tick: tick.kind):
        if isinstance(kind, Earlier):
            continue
        run = list(same)
        for rows in (run[at : at + _MOST_A_BATCH] for at in range(0, len(run), _MOST_A_BATCH)):
            if kind >= TickKind.INDEX_CLOSE:
                yield rows, Ticks.of(_index_tick(tick, kind) for tick in rows)
            else:
                symbols, prices = [tick.symbol for tick in rows], [tick.price for tick in rows]
                yield rows, RawTicks(symbols, prices, [tick.time_ns for tick in rows], kind)


def arrivals(ticks: Sequence[FileTick], families: Iterable[Family]) -> Iterator[tuple[int, list[FileTick]]]:
    """The ticks in steps of time. Every level's time is a multiple of the step, so it changes none."""
    step_ns = gcd(
        SECOND,
        *(
            terms.interval_ns
            for family in families
            for terms in (family, *(one.terms for one in family.changes))
        ),
    )
    for steps, together in groupby(ticks, key=lambda tick: -(-tick.counts_from_ns // step_ns)):
        yield steps * step_ns, list(together)


def earlier_prices(ticks: Sequence[FileTick]) -> dict[date, DayPrices]:
    tables: dict[date, dict[Earlier, dict[str, Fraction]]] = defaultdict(lambda: defaultdict(dict))
    for tick in ticks:
        if isinstance(tick.kind, Earlier) and tick.day:
            tables[tick.day][tick.kind][tick.symbol] = Fraction(tick.price)
    return {
        day: DayPrices(
            {name: to_price(price) for name, price in table[Earlier.CLOSE].items()},
            {name: to_price(price) for name, price in table[Earlier.OPEN].items()},
            {
                pair: FxRate(rate, fixing_time(day), table[Earlier.FORWARD].get(pair))
                for pair, rate in table[Earlier.FIXING].items()
            },
        )
        for day, table in tables.items()
    }


def earlier_interest(ticks: Sequence[FileTick]) -> InterestRates:
    rates: dict[str, dict[date, Fraction]] = defaultdict(dict)
    for tick in ticks:
        if tick.kind is Earlier.INTEREST and tick.day:
            rates[tick.symbol][tick.day] = Fraction(tick.price)
    return rates


def _index_tick(tick: FileTick, kind: TickKind) -> Tick:
    return Tick(tick.symbol, kind, tick.day or utc_day(tick.time_ns), tick.time_ns, Fraction(tick.price))
