"""The prices of closed days that only the ledger has, and the book as it would be with them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import TypeVar

from indexbeat.book.book import Book
from indexbeat.eod.market import Market
from indexbeat.eod.observed import ObservedPrices, PushedInterest
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.interest import RateFixing
from indexbeat.store.ledger.ledger import Ledger

Value = TypeVar("Value")


def ledger_only(book: Book, ledger: Ledger, through: date = date.max) -> Iterator[tuple[date, DayPrices]]:
    """In order of date. A day that no family has closed is left out, since its prices may be in doubt."""
    observed = ObservedPrices(ledger)
    observed.sync()
    market = Market(book, observed)
    for day in sorted(observed.keys() & ledger.closed_days(last=through)):
        counted = market.prices_on(day)
        lacking = DayPrices(
            _without(counted.closes, book.closes.on(day)),
            _without(counted.opens, book.opens.on(day)),
            _without(counted.fixings, book.fixings.get(day, ())),
        )
        if lacking != DayPrices():
            yield day, lacking


def interest_only_in(book: Book, ledger: Ledger, through: date = date.max) -> list[RateFixing]:
    """In order of date, up to the last closed day."""
    pushed, last = PushedInterest(ledger), max(ledger.closed_days(last=through), default=date.min)
    pushed.sync()
    lacking = (
        RateFixing(name, day, percent)
        for name, by_day in pushed.rates.items()
        for day, percent in by_day.items()
        if day <= last and day not in book.interest_rates.get(name, ())
    )
    return sorted(lacking, key=lambda fixing: (fixing.day, fixing.name))


def with_prices(book: Book, added: Mapping[date, DayPrices]) -> Book:
    if not added:
        return book
    return replace(
        book,
        closes=book.closes.with_more({day: prices.closes for day, prices in added.items()}),
        opens=book.opens.with_more({day: prices.opens for day, prices in added.items()}),
        fixings={
            **book.fixings,
            **{day: {**prices.fixings, **book.fixings.get(day, {})} for day, prices in added.items()},
        },
    )


def _without(prices: Mapping[str, Value], stated: Collection[str]) -> dict[str, Value]:
    return {name: price for name, price in prices.items() if name not in stated}
