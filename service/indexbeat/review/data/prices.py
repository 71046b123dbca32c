"""Prices, rates and returns from the book's closes, fixings and actions."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache
from itertools import repeat

import numpy as np

from indexbeat.book.book import Book
from indexbeat.eod.market import Market
from indexbeat.methodology.ex_prices import PriceAdjustment, go_ex
from indexbeat.model.actions import DISTRIBUTIONS, ActionType
from indexbeat.model.fx import unrounded_rate
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.exact import PRICE_SCALE
from indexbeat.numeric.price_row import floats_among
from indexbeat.review.arrays import Floats
from indexbeat.review.data.ids import Ids
from indexbeat.review.formulas.functions import first_known


def rates_into(marks: MarketSnapshot, sources: Sequence[str], currency: str) -> Floats:
    """NaN where the source is blank. Raises `CalculationError` for a rate that was never given."""
    rate = cache(lambda source: float(unrounded_rate(marks.quotes, source, currency)) if source else np.nan)
    return np.array([rate(source) for source in sources])


def prices_in(marks: MarketSnapshot, names: Sequence[str], currency: str) -> Floats:
    prices = floats_among(marks.prices, names)
    priced = zip(names, np.isfinite(prices).tolist(), strict=True)
    sources = [marks.listings[name].currency if has_price else "" for name, has_price in priced]
    return np.asarray(prices / PRICE_SCALE * rates_into(marks, sources, currency))


def price_growth(market: Market, names: Sequence[str], currency: str, since: date, day: date) -> Floats:
    """What 1 invested has become, without ordinary dividends. Other actions' value stays in the company.

    `names` are the ids of `since`.
    """
    before, factors = prices_in(market.closing(since), names, currency), np.ones(len(names))
    holders: dict[str, list[int]] = defaultdict(list)  # by their ids as the days go by
    for at, name in enumerate(names):
        holders[name].append(at)
    for ex_date in sorted({action.ex_date for action in market.book.actions_between(since, day)}):
        eve = ex_date - ONE_DAY
        for step in go_ex(market.closing(eve), market.book.actions_between(eve, ex_date))[1]:
            if held := holders.get(step.action.instrument):
                factors[held] *= _shares_after(market, step, currency)
                if step.action.type is ActionType.ID_CHANGE:
                    holders[step.action.other or ""] += holders.pop(step.action.instrument)
    lines = {at: line for line, held in holders.items() for at in held}
    after = prices_in(market.closing(day), [lines[at] for at in range(len(names))], currency)
    return np.asarray(after * factors / np.where(before > 0, before, np.nan))


def _shares_after(market: Market, step: PriceAdjustment, currency: str) -> float:
    """What one share becomes, if all that the action pays is put back into it."""
    action = step.action
    if action.type is ActionType.ID_CHANGE:
        return float(action.share_factor)
    if action.type in DISTRIBUTIONS and action.other and not step.other_price:  # first priced on its ex-date
        parent, child = prices_in(market.closing(action.ex_date), [action.instrument, action.other], currency)
        return float(1 + float(action.ratio or 0) * child / parent) if parent else 1
    return float(step.before / step.after) if step.after and action.type is not ActionType.DIVIDEND else 1


def float_shares(ids: Ids, names: Sequence[str]) -> Floats:
    """From each company's latest count, under any of its ids."""
    floats, counts = ids.book.floats, dict[str, tuple[str, date]]()
    for name in names:
        if rows := [
            (alias.name, since)
            for alias in ids.aliases(name)
            for since in floats.get(alias.name, ())
            if since <= ids.day and alias.covers(since)
        ]:
            counts[name] = max(rows, key=lambda row: row[1])
    factors = ids.share_factors(counts)
    shares = {
        name: float(floats[filed_as][since]) * factors[name] for name, (filed_as, since) in counts.items()
    }
    return np.array([shares.get(name, np.nan) for name in names])


def closes_and_carried(market: Market, names: Sequence[str], days: Sequence[date]) -> tuple[Floats, Floats]:
    """A row for each day: its closes, and the closes before as adjusted for the actions since.

    Until a company's present line trades, both are those of the line before it.
    """
    lineage = market.book.lineage
    changes = [list(lineage.former(name, days[-1])) if days else [] for name in names]
    lines = list(dict.fromkeys([*names, *(change.instrument for own in changes for change in own)]))
    columns, prices = {name: at for at, name in enumerate(lines)}, _of_lines(market, lines, days)
    if not any(changes):
        return prices
    by_line = np.stack(prices)
    joined = by_line[:, :, : len(names)].copy()
    for at, own in enumerate(changes):
        for change in own:
            end = bisect_left(days, change.ex_date)
            # An id that comes back into use has no closes of this company's meanwhile.
            if not any(
                one.instrument == change.other and one.ex_date < change.ex_date for one in lineage.changes
            ):
                end = min([end, *np.flatnonzero(np.isfinite(joined[:, :, at]).all(axis=0))[:1]])
            joined[:, :end, at] = by_line[:, :end, columns[change.instrument]]
    return joined[0], joined[1]


def _of_lines(market: Market, names: Sequence[str], days: Sequence[date]) -> tuple[Floats, Floats]:
    closes = _closes(market.book, names, days)
    carried, columns = np.full_like(closes, np.nan), {name: at for at, name in enumerate(names)}
    adjusted: set[str] = set()  # those that have gone ex since their last close
    for row, day in enumerate(days):
        if row:
            carried[row] = first_known(closes[row - 1], carried[row - 1])
            actions = market.book.actions_between(days[row - 1], day)
            new_ids = (action.other for action in actions if action.type is ActionType.ID_CHANGE)
            adjusted |= columns.keys() & {*(action.instrument for action in actions), *new_ids}
        else:
            carried[row] = floats_among(market.opening(day).prices, names)
        for name in [name for name in adjusted if closes[row, columns[name]] > 0]:
            adjusted.remove(name)
            carried[row, columns[name]] = market.opening(day).prices.get(name, np.nan)
    return closes, np.where(carried > 0, carried, np.nan)


def _closes(book: Book, names: Sequence[str], days: Sequence[date]) -> Floats:
    columns = {name: at for at, name in enumerate(names)}
    closes = np.full((len(days), len(names) + 1), np.nan)  # the last column takes those not asked for
    last_priced: Sequence[str] = ()
    positions = np.empty(0, np.intp)
    for row, day in zip(closes, days, strict=True):
        priced, prices = book.closes.packed(day)
        if priced is not last_priced:
            last_priced, positions = priced, np.fromiter(map(columns.get, priced, repeat(-1)), np.intp)
        row[positions] = prices
    return closes[:, :-1]
