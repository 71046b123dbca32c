"""Ticks that users' programs push, each as named fields: over HTTP, or through the inbound stream."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from indexbeat.book.problems import did_you_mean
from indexbeat.intraday.guard.refusals import ANY_REASON, Refusal, RefusalReason
from indexbeat.intraday.guard.rows import RawTicks
from indexbeat.intraday.intake.intake import Intake
from indexbeat.model.ticks import TickKind
from indexbeat.model.times import parse_time

Item = TypeVar("Item")
KINDS = {
    kind.name.lower(): kind for kind in (TickKind.TRADE, TickKind.CLOSE, TickKind.CORRECTION, TickKind.CANCEL)
}
_KEYS = ("symbol", "price", "time", "kind")


class PushedTick(NamedTuple):
    symbol: str
    price: str
    time_ns: int
    kind: TickKind


def parse_tick(item: Any, default_ns: int) -> PushedTick:
    """Raises `ValueError`. The screen judges the price."""
    if not isinstance(item, dict):
        raise ValueError("a tick is an object with a symbol and a price")
    for key in item.keys() - _KEYS:
        if hint := _misspelling(key[:40]):  # other fields, such as a size, do no harm
            raise ValueError(f"unknown key {key[:40]!r}{hint}")
    symbol, price, time, kind = map(item.get, _KEYS)
    if not isinstance(symbol, str):
        raise ValueError("`symbol` is missing" if symbol is None else "`symbol` must be text")
    try:
        if kind not in (None, *KINDS):
            raise ValueError(f"`kind` must be one of {', '.join(KINDS)}")
        if kind != "cancel" and (isinstance(price, bool) or not isinstance(price, int | Decimal | str)):
            raise ValueError("`price` is missing" if price is None else "`price` must be a number")
        if time is not None and not isinstance(time, str):
            raise ValueError("`time` must be text, such as 2026-03-16T14:30:15Z")
        time_ns = default_ns if time is None else parse_time(time)
    except ValueError as error:
        raise ValueError(f"{symbol[:80]}: {error}") from None
    return PushedTick(symbol, str(price), time_ns, KINDS[kind or "trade"])


def push(
    intake: Intake,
    feed: str,
    items: Sequence[Item],
    parse: Callable[[Item], PushedTick],
    most_listed: int,
    among: Collection[RefusalReason] = ANY_REASON,
    licensed: Collection[str] | None = None,
) -> tuple[int, list[Refusal]]:
    """How many ticks count, and the first refusals, by position in `items`. `licensed` limits the symbols."""
    ticks, refusals = [], []
    for position, item in enumerate(items):
        try:
            ticks.append((position, parse(item)))
        except ValueError as error:
            refusals.append(Refusal(position, RefusalReason.MALFORMED, str(error)))
    if licensed is not None:
        refusals += [
            Refusal(position, RefusalReason.UNLICENSED, unlicensed(tick.symbol))
            for position, tick in ticks
            if tick.symbol not in licensed
        ]
        ticks = [one for one in ticks if one[1].symbol in licensed]
    if refusals:
        intake.register(feed).count(0, Counter(refusal.reason for refusal in refusals))
    accepted = len(ticks)
    ticks.sort(
        key=lambda tick: tick[1].kind is TickKind.CLOSE
    )  # no trade changes a close, so they go together
    for kind, run in groupby(ticks, key=lambda tick: tick[1].kind):
        positions, together = zip(*run, strict=True)
        symbols, prices, times_ns, _ = zip(*together, strict=True)
        refused = intake.submit(feed, RawTicks(symbols, prices, times_ns, kind))
        accepted -= refused.counts().total()
        listed = refused.listed(most_listed, among)
        refusals += [Refusal(positions[one.position], one.reason, one.message) for one in listed]
    return accepted, sorted(refusals, key=lambda refusal: refusal.position)[:most_listed]


def unlicensed(symbol: str) -> str:
    """The same words whatever the cause, so that they tell nothing of what other indices hold."""
    return f"{symbol[:80]}: it moves an index outside this key's licence, or none within it"


@lru_cache(maxsize=256)
def _misspelling(key: str) -> str:
    return did_you_mean(key, _KEYS)
