"""Released functions that the product itself no longer calls in this form."""

from collections.abc import Mapping, Sequence
from datetime import date

from indexbeat.book.book import Book
from indexbeat.eod.fixed_shares import shares_since
from indexbeat.numeric.doubles import Floats
from indexbeat.review.data import prices
from indexbeat.review.data.ids import Ids


def split_factors(book: Book, counted: Mapping[str, date], day: date) -> dict[str, float]:
    factors = shares_since(book, counted, day)
    return {name: float(factors.get(name, 1)) for name in counted}


def float_shares(book: Book, names: Sequence[str], day: date) -> Floats:
    return prices.float_shares(Ids(book, day), names)
