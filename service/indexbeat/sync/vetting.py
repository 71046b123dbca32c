"""New actions, tried in the book with the reader's and the closer's own checks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby

from indexbeat.book.adjusted_closes import counted_twice
from indexbeat.book.book import Book
from indexbeat.book.formats import read_sheets, table_files
from indexbeat.book.problems import Problems
from indexbeat.book.tables.actions import ACTION_COLUMNS, read_actions
from indexbeat.eod.checks.book_history import unshown_actions
from indexbeat.eod.checks.doubts import Evidence, InputCheck
from indexbeat.eod.export import with_prices
from indexbeat.eod.market import Market
from indexbeat.methodology.ex_prices import PriceAdjustment, go_ex
from indexbeat.methodology.plausibility import is_unpaid
from indexbeat.model.actions import DISTRIBUTIONS, PAYMENTS, REMOVALS, Action, ActionType
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.snapshot import Listing
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.exact import price_text
from indexbeat.sync.filing import ACTION_HEADER, BookDraft, action_cells
from indexbeat.sync.record import Proposal

_LAST_TRADES = 3 * ONE_DAY  # a company may trade for this long after the day that its end is dated


def vet(
    draft: BookDraft, proposals: Sequence[Proposal], prices: Mapping[date, DayPrices]
) -> tuple[list[Proposal], list[Proposal], Book]:
    """Those that pass, those in doubt, and the book as it would be with the first and the prices."""
    passing, doubted = list(proposals), list[Proposal]()
    while True:
        passing = _with_instruments(draft.book, passing)
        book, doubts = _trial(draft, passing, prices)
        if not doubts:
            return passing, doubted, book
        doubted += [passing[at].because(draft.as_in_book(cause)) for at, cause in doubts.items()]
        passing = [one for at, one in enumerate(passing) if at not in doubts]


def _with_instruments(book: Book, proposals: Sequence[Proposal]) -> list[Proposal]:
    """A new company's own actions are left for a later run, while the action that brings it waits."""
    known, kept = set(book.instruments), []
    for one in sorted(proposals, key=lambda one: (one.ex_date, not one.new)):
        if one.instrument in known:
            kept.append(one)
            known.update([one.new.id] if one.new else [])
    return kept


def _trial(
    draft: BookDraft, proposals: Sequence[Proposal], prices: Mapping[date, DayPrices]
) -> tuple[Book, dict[int, str]]:
    book, problems = draft.book, Problems()
    new = {one.new.id: one.new for one in proposals if one.new and one.new.id not in book.instruments}
    instruments = {**book.instruments, **new}
    listings = {**book.listings, **{name: Listing(one.currency, one.exchange) for name, one in new.items()}}
    known = {
        day: replace(
            given,
            closes={name: price for name, price in given.closes.items() if name in instruments},
            opens={name: price for name, price in given.opens.items() if name in instruments},
        )
        for day, given in prices.items()
    }
    book = with_prices(replace(book, instruments=instruments, listings=listings), known)
    if not proposals:
        return book, {}
    path = draft.root.parent / ".new" / "actions" / "sync.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(draft.text(path, ACTION_HEADER, (action_cells(one.add) for one in proposals if one.add)))
    sheets = read_sheets(
        [*table_files(draft.root, "actions"), path], ACTION_COLUMNS, book.settings.tables, problems
    )
    book = replace(
        book, actions=[one for one in read_actions(sheets, instruments, problems) if not one.family]
    )
    places = {f"{path}, row {at + 2}": at for at in range(len(proposals))}

    def ours(messages: Sequence[str]) -> dict[int, str]:
        parts = (message.removeprefix(str(path)).partition(": ") for message in reversed(messages))
        return {places[place]: cause for row, _, cause in parts if (place := f"{path}{row}") in places}

    if problems.errors:  # one that names a user's row comes of a change of id
        changes = [at for at, one in enumerate(proposals) if one.add and one.add.type is ActionType.ID_CHANGE]
        return book, ours(problems.errors) or dict.fromkeys(changes or places.values(), problems.errors[0])
    market, added = Market(book), [one for one in book.actions if one.place in places]
    twice = [(action.place, cause) for action, cause in counted_twice(added, book.closes)]
    found = (*twice, *_unlikely(market, added), *unshown_actions(market))
    warnings = [warning for warning in problems.warnings if "so this counts for" not in warning]
    return book, ours([*market.faults, *warnings, *(f"{place}: {cause}" for place, cause in found)])


def _unlikely(market: Market, actions: Sequence[Action]) -> Iterator[tuple[str, str]]:
    book, check = market.book, InputCheck(market)
    for day, of_day in groupby(actions, lambda action: action.ex_date):
        eve, closes = day - ONE_DAY, book.closes.on(day)
        adjusted = {one.action: one for one in go_ex(market.closing(eve), book.actions_between(eve, day))[1]}
        doubts = check.doubts(market, day, Evidence()) if closes else {}
        for action in of_day:
            if action.type in PAYMENTS | DISTRIBUTIONS:
                cause = _unpaid(adjusted[action], closes) if action in adjusted else None
            else:
                cause = _trades_on(book, action, closes)
            doubt = doubts.get(
                action.other or "" if action.type is ActionType.ID_CHANGE else action.instrument
            )
            # A small payment is not to blame for every odd close of its day.
            is_its_doing = action.type not in PAYMENTS | DISTRIBUTIONS or (
                doubt and str(action) in doubt.cause
            )
            if not cause and action.type not in REMOVALS and doubt and not doubt.is_stale and is_its_doing:
                cause = f"with it {doubt}"
            if cause:
                yield action.place, cause


def _unpaid(adjustment: PriceAdjustment, closes: Mapping[str, int]) -> str | None:
    """`unshown_actions` judges a payment once there is a close. Until then a large one is unproven."""
    action, before = adjustment.action, float(adjustment.before)
    if action.type in PAYMENTS:
        if (
            before
            and action.instrument not in closes
            and is_unpaid(before - adjustment.after, before, before)
        ):
            return f"it is much of the price, {price_text(adjustment.before)}, and no close shows it yet"
    elif action.other and action.other in closes and action.instrument in closes:
        value = int((action.ratio or 0) * closes[action.other])
        if is_unpaid(value, before, closes[action.instrument]):
            return f"it hands out {price_text(value)} a share, which the closes do not show"
    return None


def _trades_on(book: Book, action: Action, closes: Mapping[str, int]) -> str | None:
    name, last = action.instrument, book.closes.last_day.get(action.instrument, date.min)
    if action.type is ActionType.ID_CHANGE:
        goes_on = name in closes and action.other not in closes
    else:
        goes_on = action.type in REMOVALS and last > action.ex_date + _LAST_TRADES
    return f"{name} still has a close on {last}" if goes_on else None
