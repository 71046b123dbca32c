"""One published level, with all that it was calculated from."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from fractions import Fraction
from itertools import count
from typing import Any

from indexbeat.audit.overrides import DayOverrides
from indexbeat.audit.recomputing import CalculationTime, DayBaskets, LevelInputs, member_indices
from indexbeat.audit.replay.past_prices import PastPrices
from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.prices.rule import live_source
from indexbeat.methodology.breakdown import holdings
from indexbeat.methodology.kinds import TERMS_LAYOUTS, kind_of
from indexbeat.model.fx import major, route
from indexbeat.model.levels import Level, Status
from indexbeat.model.snapshot import CASH, INDEX
from indexbeat.model.times import ONE_DAY, time_text, utc_day
from indexbeat.numeric.exact import PRICE_SCALE, fixed_text, short_text
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import PRICE_TIMES, SHUT, PriceSource, StoredClosing

Explanation = dict[str, Any]
"""As JSON. Its lists are tables, and its numbers are text."""
_DECIMALS = 18
_A_WHOLE_DAY = 1_000_000  # levels: a day at the shortest interval has fewer
_DELIVERIES: dict[str, str] = {PriceSource.FEED: ", from a feed", PriceSource.PUSHED: ", pushed"}


def explain_close(ledger: Ledger, index: str, family: str, day: date, revision: int | None) -> Explanation:
    revisions = ledger.closes(index, day, day, every_revision=True)
    if not (chosen := [level for level in revisions if revision in (None, level.revision)]):
        known = f"; it has {len(revisions)}" if revisions else ""
        raise IndexbeatError(
            f"{index} has no {f'revision {revision} of a ' if revision else ''}close on {day}{known}"
        )
    if (level := chosen[-1]).level is None:
        raise IndexbeatError(f"the close of {index} on {day} was withdrawn: give an earlier --revision")
    blobs = BlobReader()
    closings = [closing for closing, levels in ledger.closings_on(day, [family], blobs) if level in levels]
    if not closings:
        cause = "if it was restored from a backup, they were lost with it; if not, run `indexbeat verify`"
        raise IndexbeatError(f"the ledger lacks the inputs of {index} on {day}: {cause}")
    [closing], run = closings, ledger.run(closings[0].run)
    inputs = DayBaskets(ledger, day, [family], blobs).at_close(index, closing)
    sources = closing_sources(ledger, closing, inputs)
    pairs = {
        pair: closing.fallbacks.get(pair) or f"fixing{_delivery(closing, pair)}"
        for pair in inputs.marks.quotes
    }
    for pair in pairs:
        if forward := closing.fallbacks.get(f"{pair} forward"):
            pairs[pair] += f"; forward: {forward}"
    recorded = f"{time_text(run.time_ns, 0)}, by {run.actor}{f': {run.reason}' if run.reason else ''}"
    return {
        **level.as_json(),
        "recorded": recorded,
        **_details(ledger, inputs, sources, pairs, _closing_times(ledger, closing)),
        "revisions": [
            {"revision": one.revision, "level": one.level} for one in revisions if len(revisions) > 1
        ],
    }


async def explain_time(
    recorded: RecordedStreams, ledger: Ledger, index: str, family: str, time_ns: int
) -> Explanation:
    """The level that stood at a time: an intraday one, or a close from its family's closing time on."""
    today = utc_day(time_ns)
    found = [
        one
        for offset in (-1, 0, 1)
        if (one := await _latest(recorded, index, today + offset * ONE_DAY, time_ns))
    ]
    closes = [close for close in ledger.closes(index, last=today + ONE_DAY) if close.time_ns <= time_ns]
    if closes and not found:
        coming = ledger.closes(index, closes[-1].day + ONE_DAY, today)
        if coming and coming[0].day == today:
            raise IndexbeatError(
                f"no intraday level of {index} is kept for {time_text(time_ns)}; a date gives its close"
            )
    if closes and (not found or found[-1][0].time_ns <= closes[-1].time_ns < time_ns):
        return explain_close(ledger, index, family, closes[-1].day, None)
    if not found:
        raise IndexbeatError(f"no level of {index} is kept for {time_text(time_ns)} or before")
    level, revision = found[-1]
    definition, stored = DayBaskets(ledger, level.day, [family], BlobReader()).of(index, revision)
    members = {}
    for member in member_indices(stored):
        if latest := await _latest(recorded, member, level.day, level.time_ns, needs_number=True):
            members[member] = latest[0]
    replay = PastPrices(recorded)
    await replay.advance_to(level.time_ns)
    numbers = {member: one.level or "" for member, one in members.items()}
    moments = [
        CalculationTime(last_prices, numbers) for last_prices in (replay.last_prices, *replay.alternatives)
    ]
    moment = next(
        (one for one in moments if one.inputs(definition, stored).text() == level.level), moments[0]
    )
    inputs, sources, times = moment.inputs(definition, stored), {}, {}
    overrides = DayOverrides(ledger, stored.day)
    for member in stored.opening.members():
        source, priced_ns = live_source(stored.carried, moment.last_prices, member)
        source = overrides.source(
            member, Fraction(inputs.marks.prices[member], PRICE_SCALE), source, priced_ns
        )
        priced_ns = members[member].time_ns if member in members and source == "index level" else priced_ns
        sources[member] = f"{source} at {time_text(priced_ns)}" if priced_ns else source
        times[member] = priced_ns
    fixings = stored.carried.quotes
    pairs = {
        pair: "fixing" if quote is fixings.get(pair) else "spot"
        for pair, quote in inputs.marks.quotes.items()
    }
    note = {
        Status.HELD: "the move broke the index's limit, so the last good level was repeated",
        Status.SUSPENDED: "the index was suspended, so no level was published",
    }.get(level.status, None if replay.is_whole else "some ticks before this level were lost")
    return {
        **level.as_json(),
        **({"note": note} if note else {}),
        **_details(ledger, inputs, sources, pairs, times),
    }


async def _latest(
    recorded: RecordedStreams, index: str, day: date, time_ns: int, needs_number: bool = False
) -> tuple[Level, int] | None:
    levels = await recorded.index_levels(index, day, _A_WHOLE_DAY, through_ns=time_ns)
    return next((one for one in reversed(levels) if one[0].level or not needs_number), None)


def _closing_times(ledger: Ledger, closing: StoredClosing) -> dict[str, int | None]:
    """The first release recorded none."""
    for stored in ledger.events([PRICE_TIMES], run=closing.run):
        if stored.event.subject == closing.day.isoformat():
            sessions, blob = stored.event.detail["sessions"], stored.event.detail["blob"]
            own = ledger.blob(blob) if blob else {}
            listings = closing.inputs.listings.items()
            return {
                name: own.get(name, sessions.get(one.exchange))
                for name, one in listings
                if name not in closing.inputs.removed
            }
    return {}


def closing_sources(ledger: Ledger, closing: StoredClosing, inputs: LevelInputs) -> dict[str, str]:
    """By member, in words. An override reaches a close as a feed's price does."""
    overrides, sources = DayOverrides(ledger, closing.day), {}
    for member in inputs.stored.opening.members():
        sources[member] = _closing_source(closing, inputs, member)
        is_ticked = closing.sources.get(member) in (PriceSource.FEED, PriceSource.LAST_TRADE)
        if is_ticked and overrides.has(member, Fraction(inputs.marks.prices[member], PRICE_SCALE)):
            sources[member] += ", as overridden"
    return sources


def _closing_source(closing: StoredClosing, inputs: LevelInputs, member: str) -> str:
    exchange = closing.inputs.listings[member].exchange
    if exchange in (CASH, INDEX):
        return "cash" if exchange == CASH else "index close"
    if member in closing.inputs.removed and member not in closing.fallbacks:
        return (
            "its last close, frozen from now on"
            if member in inputs.stored.carried.leaving
            else "frozen at removal"
        )
    if member in closing.inputs.untraded and not inputs.marks.prices[member]:
        return "fallback: zero, as a spin-off that has not traded"
    if fallback := closing.fallbacks.get(member):
        return f"fallback: {fallback}"
    if closing.sources.get(f"{SHUT} {exchange}") and closing.inputs.prices[
        member
    ] == inputs.stored.carried.prices.get(member):
        return "carried price: its market was shut"
    return f"close{_delivery(closing, member)}"


def _delivery(closing: StoredClosing, name: str) -> str:
    return _DELIVERIES.get(closing.sources.get(name, ""), ", from the book")


def _details(
    ledger: Ledger,
    inputs: LevelInputs,
    sources: dict[str, str],
    pairs: dict[str, str],
    times: Mapping[str, int | None],
) -> Explanation:
    family, index, stored = inputs.family, inputs.index, inputs.stored
    rows = holdings(family, index, stored.opening, stored.carried, inputs.marks)
    basket, value = stored.opening.basket_of(index), sum((row.value for row in rows), Fraction(0))
    kind = kind_of(family, index)
    own = kind.explain(inputs.valuation())
    currencies, quotes = {*(major(row.currency) for row in rows), *own.currencies}, inputs.marks.quotes
    used = sorted({pair for currency in currencies for pair in route(quotes, currency, index.currency).pairs})
    changes = ledger.journal(index.basket_id, stored.day, stored.day)
    return {
        "family": family.id,
        "return": index.returns,
        "basket": f"revision {stored.revision} ({stored.cause})",
        "formula": own.formula + _underlying_formula(inputs),
        "value": short_text(value, _DECIMALS),
        "divisor": fixed_text(basket.divisor, family.rounding.divisor),
        **own.facts,
        "unrounded": _unrounded(inputs.exact(), family.rounding.level),
        "recomputed": inputs.text(),
        "members": [
            {
                "id": row.member,
                **row.texts(),
                "source": sources[row.member],
                "time": time_text(time_ns) if (time_ns := times.get(row.member)) else None,
            }
            for row in rows
        ],
        "rates": [
            {
                "pair": pair,
                "rate": short_text(quotes[pair].rate),
                "time": time_text(quotes[pair].time_ns),
                "source": pairs[pair],
            }
            for pair in used
        ],
        **{one.label: list(own.table) if one is kind.terms_layout else [] for one in TERMS_LAYOUTS},
        "overnight": [line.texts() for line in changes if line.revision == stored.revision],
    }


def _underlying_formula(inputs: LevelInputs) -> str:
    for index in inputs.family.indices:
        if index.id == inputs.index.underlying:
            valuation = replace(inputs.valuation(), index=index)
            return f", where U = {kind_of(inputs.family, index).explain(valuation).formula}"
    return ""


def _unrounded(level: Fraction, decimals: int) -> str:
    """With digits enough to show which way it rounds."""
    texts = (short_text(level, shown) for shown in count(max(_DECIMALS, decimals + 6), 6))
    return next(text for text in texts if fixed_text(Fraction(text), decimals) == fixed_text(level, decimals))
