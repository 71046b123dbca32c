"""Ticks that users' programs push, each as named fields: over HTTP, or through the inbound stream."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, TypeVar

from indexbeat.book.problems import did_you_mean
from indexbeat.intraday.guard.refusals import ANY_REASON, Refusal, RefusalReason
from indexbeat.intraday.guard.rows import RawTicks
from indexbeat.intraday.intake.intake import Intake
from indexbeat.model.ticks import TickKind
from indexbeat.model.times import parse_time
from indexbeat.runtime.slices import Steps, at_once

Item = TypeVar("Item")
KINDS = {
    kind.name.lower(): kind for kind in (TickKind.TRADE, TickKind.CLOSE, TickKind.CORRECTION, TickKind.CANCEL)
}
TICKS_TOGETHER = 1000
MOST_FIELDS = 200
_RUNS_TOGETHER = 25  # of one kind: ten corrections among trades make 21, and the closes one more
_LONGEST_PRICE = 200
_KEYS = ("symbol", "price", "time", "kind")
_Placed = tuple[int, str, str, int, int]
"""A tick's position, then its fields. The garbage collector passes over a plain tuple of plain values."""


class PushedTick(NamedTuple):
    symbol: str
    price: str
    time_ns: int
    kind: TickKind


def parse_tick(item: Any, default_ns: int) -> PushedTick:
    """Raises `ValueError`. The screen judges the price."""
    if not isinstance(item, dict):
        raise ValueError("a tick is an object with a symbol and a price")
    if len(item) > MOST_FIELDS:
        raise ValueError(f"a tick has at most {MOST_FIELDS} fields")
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
    if len(text := str(price)) > _LONGEST_PRICE:  # exact arithmetic on it would take long; cut, it is refused
        text = f"{text[:_LONGEST_PRICE]}…"
    return PushedTick(symbol, text, time_ns, KINDS[kind or "trade"])


def push(
    intake: Intake,
    feed: str,
    items: Sequence[Item],
    parse: Callable[[Item], PushedTick],
    most_listed: int,
    among: Collection[RefusalReason] = ANY_REASON,
    licensed: Collection[str] | None = None,
) -> tuple[int, list[Refusal]]:
    """`pushing`, with no pause."""
    return at_once(pushing(intake, feed, items, parse, most_listed, among, licensed))


def pushing(
    intake: Intake,
    feed: str,
    items: Sequence[Item],
    parse: Callable[[Item], PushedTick],
    most_listed: int,
    among: Collection[RefusalReason] = ANY_REASON,
    licensed: Collection[str] | None = None,
) -> Steps[tuple[int, list[Refusal]]]:
    """How many ticks count, and the first refusals, by position in `items`. `licensed` limits the symbols.

    Up to `TICKS_TOGETHER`, with ten corrections and cancels, are judged in one step, so no level has a part.
    """
    judged, ticks, closes = _Push(intake, feed, most_listed, among), list[_Placed](), list[_Placed]()
    for position, item in enumerate(items):
        if len(ticks) == TICKS_TOGETHER:
            yield from judged.submit(ticks)
            ticks = []
        try:
            symbol, price, time_ns, kind = parse(item)
        except ValueError as error:
            judged.refuse(Refusal(position, RefusalReason.MALFORMED, str(error)))
        else:
            if licensed is not None and symbol not in licensed:
                judged.refuse(Refusal(position, RefusalReason.UNLICENSED, unlicensed(symbol)))
            else:  # no trade changes a close, so they go together, at the end
                (closes if kind is TickKind.CLOSE else ticks).append(
                    (position, symbol, price, time_ns, int(kind))
                )
        yield
    ticks += closes
    for at in range(0, len(ticks), TICKS_TOGETHER):
        yield from judged.submit(ticks[at : at + TICKS_TOGETHER])
    return judged.outcome()


class _Push:
    """What has become of one list's ticks so far."""

    def __init__(self, intake: Intake, feed: str, most_listed: int, among: Collection[RefusalReason]) -> None:
        self._intake, self._feed, self._most_listed, self._among = intake, feed, most_listed, among
        self._accepted, self._unread = 0, Counter[RefusalReason]()
        self._refusals: list[Refusal] = []

    def refuse(self, refusal: Refusal) -> None:
        """One that does not reach the guard. They come in order of position."""
        if self._unread.total() < self._most_listed:
            self._refusals.append(refusal)
        self._unread[refusal.reason] += 1

    def submit(self, ticks: list[_Placed]) -> Steps[None]:
        for count, (kind, run) in enumerate(groupby(ticks, key=itemgetter(-1)), 1):
            positions, symbols, prices, times_ns, _ = zip(*run, strict=True)
            refused = self._intake.submit(self._feed, RawTicks(symbols, prices, times_ns, TickKind(kind)))
            self._accepted += len(positions) - (refused_count := refused.counts().total())
            if refused_count and self._may_list(positions[0]):
                listed = refused.listed(self._most_listed, self._among)
                self._refusals += [
                    Refusal(positions[one.position], one.reason, one.message) for one in listed
                ]
            if count % _RUNS_TOGETHER == 0:
                yield
        yield

    def outcome(self) -> tuple[int, list[Refusal]]:
        if self._unread:
            self._intake.register(self._feed).count(0, self._unread)
        return self._accepted, self._first_refusals()

    def _may_list(self, position: int) -> bool:
        if len(self._refusals) < self._most_listed:
            return True
        self._refusals = self._first_refusals()
        return any(position < last.position for last in self._refusals[-1:])

    def _first_refusals(self) -> list[Refusal]:
        return sorted(self._refusals, key=attrgetter("position"))[: self._most_listed]


def unlicensed(symbol: str) -> str:
    """The same words whatever the cause, so that they tell nothing of what other indices hold."""
    return f"{symbol[:80]}: it moves an index outside this key's licence, or none within it"


@lru_cache(maxsize=256)
def _misspelling(key: str) -> str:
    return did_you_mean(key, _KEYS)
