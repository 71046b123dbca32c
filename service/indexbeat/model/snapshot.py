"""Prices and rates at one moment, and what they make a share worth."""

from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexbeat.errors import CalculationError
from indexbeat.model.fx import FxRates, is_currency, rate_units
from indexbeat.numeric.amounts import Amounts
from indexbeat.numeric.exact import PRICE_SCALE, Price, divide_each
from indexbeat.numeric.price_row import PriceRow, among, overlaid

CASH_PREFIX = "cash:"
CASH = "cash"
INDEX = "index"


def is_cash(name: str) -> bool:
    return name.startswith(CASH_PREFIX) and is_currency(name.removeprefix(CASH_PREFIX))


class Listing(NamedTuple):
    """Where a member is priced. `exchange` is a calendar's name, `CASH` or `INDEX`."""

    currency: str
    exchange: str


class ListingTable(dict[str, Listing]):
    """Listings that never change, so that the days that hold the same members share one part of them."""

    _last_part: "ListingTable | None" = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self)

    @cached_property
    def texts(self) -> list[str]:
        """Each one's currency and exchange."""
        texts = {one: " ".join(one) for one in set(self.values())}
        return list(map(texts.__getitem__, self.values()))

    def part(self, members: Set[str]) -> "ListingTable":
        if (part := self._last_part) is None or part.keys() != members:
            part = self._last_part = _listed(self, members)
        return part


def _listed(listings: Mapping[str, Listing], members: Set[str]) -> ListingTable:
    return ListingTable({member: listings[member] for member in sorted(members) if member in listings})


@dataclass(frozen=True, slots=True)
class UnpricedSpinOff:
    """A spun-off company at zero, to be priced from its parent's first ex open: the fall over `ratio`."""

    parent: str
    ratio: Fraction
    parent_price: Price


@dataclass(frozen=True)
class MarketSnapshot:
    """Prices and rates at one moment: the marks that baskets are valued at. Prices are in millionths."""

    day: date
    prices: Mapping[str, Price]
    listings: Mapping[str, Listing]
    quotes: FxRates = field(default_factory=dict)
    removed: frozenset[str] = frozenset()
    insolvent: frozenset[str] = frozenset()
    untraded: frozenset[str] = frozenset()
    unpriced: Mapping[str, UnpricedSpinOff] = field(default_factory=dict)
    leaving: frozenset[str] = frozenset()  # removed as of today, and frozen once today has closed
    reached: Mapping[str, Fraction] = field(default_factory=dict)  # by index: the price at its last hit today
    _valuers: dict[tuple[str, int], "Valuer"] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def valuer(self, currency: str, fx_decimals: int) -> "Valuer":
        key = (currency, fx_decimals)
        if key not in self._valuers:
            self._valuers[key] = Valuer(self, currency, fx_decimals)
        return self._valuers[key]

    def with_prices(self, prices: Mapping[str, Price]) -> "MarketSnapshot":
        return replace(self, prices=overlaid(self.prices, prices)) if prices else self

    @property
    def departed(self) -> frozenset[str]:
        """Those that no composition can take in."""
        return self.removed | self.leaving | self.insolvent

    def is_guess(self, member: str) -> bool:
        """After a spin-off or an insolvency, a carried price says little of the next trade."""
        parents = (terms.parent for terms in self.unpriced.values())
        return member in self.insolvent or member in self.untraded or member in parents

    def only(self, members: Collection[str]) -> "MarketSnapshot":
        """The part that these members' levels depend on."""
        unpriced = {member: terms for member, terms in self.unpriced.items() if member in members}
        kept, every = {*members, *(terms.parent for terms in unpriced.values())}, self.listings
        listings = every.part(kept) if isinstance(every, ListingTable) else _listed(every, kept)
        return MarketSnapshot(
            self.day,
            among(self.prices, listings.names if len(listings) == len(kept) else sorted(kept)),
            listings,
            self.quotes,
            self.removed & kept,
            self.insolvent & kept,
            self.untraded & kept,
            unpriced,
            self.leaving & kept,
            self.reached,
        )


class Valuer(dict[str, Price]):
    """`p * f` by member, in units of 1 / `scale` of the index currency, worked out on first use."""

    def __init__(self, marks: MarketSnapshot, currency: str, fx_decimals: int) -> None:
        # Not the snapshot itself: a cycle would keep each day's prices until a collection.
        self._day, self._prices, self._listings = marks.day, marks.prices, marks.listings
        self._quotes, self._currency, self._fx_decimals = marks.quotes, currency, fx_decimals
        self._rates: dict[str, int] = {}
        self._last_total: tuple[object, object, Price] = (None, None, 0)
        self.rate_scale: int = 10 ** (fx_decimals + 2)
        self.scale = PRICE_SCALE * self.rate_scale

    def __missing__(self, member: str) -> Price:
        try:
            price, currency = self._prices[member], self._listings[member][0]
        except KeyError:
            raise CalculationError(f"{member} has no close on or before {self._day}") from None
        value = self[member] = price * (self._rates.get(currency) or self.rate_units(currency))
        return value

    def of(self, members: Sequence[str]) -> Sequence[Price]:
        """For weighting, which needs each to be positive."""
        values = list(map(self.__getitem__, members))
        if min(values) <= 0:
            name = members[values.index(min(values))]
            raise CalculationError(f"{name} has no positive price to be weighted at")
        return values

    def floats(self, members: Sequence[str]) -> NDArray[np.float64]:
        """For weights and statistics, never for a level."""
        row = self._prices
        values = row.float_values(members, self.rate_units) if isinstance(row, PriceRow) else None
        return np.fromiter(map(self.__getitem__, members), float) if values is None else values

    def shares_for(
        self, members: Sequence[str], weights: Amounts, worth: Fraction, share_scale: int
    ) -> Amounts:
        """Each weight's integer, times the positive `worth`, over p * f, rounded."""
        row = self._prices
        if isinstance(row, PriceRow) and (
            shares := row.shares_for(members, weights, worth, self.rate_units, share_scale)
        ):
            return shares
        return Amounts.of_units(divide_each(weights.units(), self.of(members), worth), share_scale)

    def total(self, members: Sequence[str], shares: Amounts) -> Price:
        """sum(x * p * f), in units of 1 / (`scale` * the shares' denominator)."""
        last, row = self._last_total, self._prices
        if last[0] is not members or last[1] is not shares:  # a close and its roll ask for the same
            total = row.total(members, shares, self.rate_units) if isinstance(row, PriceRow) else None
            if total is None:
                last = (members, shares, sum(map(mul, shares.units(), map(self.__getitem__, members))))
            else:
                last = (members, shares, total)
            self._last_total = last
        return last[2]

    def rate_units(self, currency: str) -> int:
        if currency not in self._rates:
            self._rates[currency] = rate_units(self._quotes, currency, self._currency, self._fx_decimals)
        return self._rates[currency]

    def rate(self, currency: str) -> Fraction:
        return Fraction(self.rate_units(currency), self.rate_scale)
