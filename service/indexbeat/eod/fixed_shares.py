"""What becomes of a share between the day on which it is counted, or fixed, and a rebalance."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from fractions import Fraction
from typing import Any, cast

from indexbeat.book.book import Book
from indexbeat.eod.market import Market
from indexbeat.methodology.ex_prices import go_ex
from indexbeat.model.actions import DISTRIBUTIONS, OFFERS, SPLITS, Action, ActionType
from indexbeat.model.family import Rights
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.times import ONE_DAY


def since_fixing(
    market: Market, fixed_on: date, day: date, rights: Rights | None
) -> tuple[MarketSnapshot, dict[str, Fraction]]:
    """A share-fixing date's prices under the ids of a later day, and the shares that each has become.

    With no rule for `rights`, rights issues and buybacks change no count.
    """
    marks, factors = market.closing(fixed_on), dict[str, Fraction]()
    for action, factor in _share_changes(market, fixed_on, day, rights):
        old = new = action.instrument
        if action.type is ActionType.ID_CHANGE:
            new = action.other or ""
            is_priced = new in marks.prices and new not in marks.removed
            marks = replace(marks, removed=marks.removed | {old})
            if is_priced or old not in marks.prices:
                continue
            # In the old line's currency, so that it is valued as it was.
            marks = _priced_as(replace(marks, removed=marks.removed - {new}), {new: old}, marks)
        factors[new] = factors.get(old, 1) * factor
    return marks, factors


def with_late_prices(market: Market, fixed: MarketSnapshot, day: date) -> tuple[MarketSnapshot, set[str]]:
    """The prices of `day` for those with none to be fixed at, being spun off or insolvent, and their ids."""
    book, closing = market.book, market.closing(day)
    at_zero = {name for name in fixed.untraded if not fixed.prices.get(name)}
    since = [(name, fixed.day) for name in fixed.insolvent | at_zero]
    for action in book.actions_between(fixed.day, day):
        if action.type is ActionType.INSOLVENCY:
            since.append((action.instrument, action.ex_date))
        elif action.type in DISTRIBUTIONS and action.other and not fixed.prices.get(action.other):
            since.append((action.other, action.ex_date))
    followed = {book.lineage.followed(name, known + ONE_DAY, day)[0] for name, known in since}
    late = {name: name for name in followed if name in closing.prices}
    return _priced_as(fixed, late, closing) if late else fixed, set(late)


def shares_since(book: Book, counted: Mapping[str, date], day: date) -> dict[str, Fraction]:
    """What one share of each, as counted on its date, is on a later day, through splits and id changes."""
    factors: dict[str, Fraction] = {}
    actions = book.actions_between(min(counted.values(), default=day), day)
    holders = {name: [name] for name in counted} if actions else {}  # by their ids as the days go by
    for action in actions:
        if action.type in SPLITS or action.type is ActionType.ID_CHANGE:
            touched = [name for name in holders.get(action.instrument, ()) if counted[name] < action.ex_date]
            factors.update({name: factors.get(name, 1) * action.share_factor for name in touched})
            if action.other and touched:
                holders[action.instrument] = [
                    name for name in holders[action.instrument] if name not in touched
                ]
                holders.setdefault(action.other, []).extend(touched)
    return factors


def _share_changes(
    market: Market, after: date, through: date, rights: Rights | None
) -> Iterator[tuple[Action, Fraction]]:
    book, actions = market.book, market.book.actions_between(after, through)
    removed = market.closing(through).removed

    def is_frozen(action: Action) -> bool:
        name = action.instrument
        return name in removed and name in market.closing(action.ex_date - ONE_DAY).removed

    eves = sorted({action.ex_date - ONE_DAY for action in actions if rights and action.type in OFFERS})
    taken_up = {
        one.action: Fraction(one.before) / one.after if rights == "reinvest" else one.action.share_factor
        for eve in eves
        for one in go_ex(market.closing(eve), book.actions_between(eve, eve + ONE_DAY))[1]
        if one.action.type in OFFERS and not (one.fault or one.skipped)
    }
    for action in actions:
        if action.type is ActionType.ID_CHANGE or (action.type in SPLITS and not is_frozen(action)):
            yield action, action.share_factor
        elif action.type in OFFERS and action in taken_up:
            yield action, taken_up[action]


def _priced_as(marks: MarketSnapshot, lines: Mapping[str, str], source: MarketSnapshot) -> MarketSnapshot:
    """Each takes the price and the currency that its line has in `source`."""
    listings = {name: source.listings[line] for name, line in lines.items()}
    priced = marks.with_prices({name: source.prices[line] for name, line in lines.items()})
    if all(marks.listings[name] == listing for name, listing in listings.items()):
        return priced
    return replace(priced, listings=ChainMap(listings, cast(Any, marks.listings)))
