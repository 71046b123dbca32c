"""A day's prices as one array, so that a long history makes no dictionary of them for each day."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from fractions import Fraction
from itertools import compress, repeat
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from indexbeat.numeric.amounts import Amounts
from indexbeat.numeric.exact import Price
from indexbeat.numeric.quotients import Quotients
from indexbeat.numeric.symbols import Positions, SymbolTable

_NONE = -1
_KEPT_MEMBERS = 500_000
_KEPT_SHARES = 64
_A_LOT = 2**13  # a sum of so many products of 8 bits and 32 stays within 53, so floats make it exactly


class MemberPlaces(NamedTuple):
    """A basket's members in a row, sorted by currency. A lot is a run of them in one currency."""

    members: Sequence[str]  # held, so that its id is not reused
    order: NDArray[np.int32]
    places: NDArray[np.int32]
    lots: Sequence[tuple[str, slice]]

    def places_as_listed(self) -> NDArray[np.int32]:
        places = np.empty_like(self.places)
        places[self.order] = self.places
        return places


class _Weighted(NamedTuple):
    """Weights over prices, as the members are listed, with each one's choice among the currencies."""

    quotients: Quotients
    currencies: Sequence[str]
    choices: NDArray[np.intp]


class PriceLayout:
    """Each member's place in a row. `currencies` has everything that can have a price.

    Looking up millions of names is most of a large close, so each basket's are looked up once.
    """

    def __init__(self, currencies: Mapping[str, str]) -> None:
        self.places = SymbolTable(list(currencies))
        self._positions = Positions(self.places)
        self._currencies, self._currency_of = np.unique(list(currencies.values()), return_inverse=True)
        self._empty = np.full(len(self.places), _NONE, "<i8")
        self._last: tuple[Sequence[str], NDArray[np.int32]] = ((), np.empty(0, np.int32))
        self._last_asked: tuple[Sequence[str], NDArray[np.int32]] = self._last
        self._placings: dict[int, MemberPlaces] = {}
        self._placed = 0
        self._share_bytes: dict[tuple[int, int], tuple[object, NDArray[np.float64]]] = {}

    def row(self, names: Sequence[str] = (), prices: ArrayLike = ()) -> "PriceRow":
        values = self._empty.copy()
        if names:
            if (last := self._last)[0] is not names:  # most days price the same names
                last = self._last = (names, self._positions.of(names))
            values[last[1]] = prices
        return PriceRow(self, values)

    def places_of(self, names: Sequence[str]) -> NDArray[np.int32]:
        """With -1 for a name that has none."""
        if (last := self._last_asked)[0] is not names:
            last = (names, np.fromiter(map(self.places.get, names, repeat(-1)), np.int32, len(names)))
            if isinstance(names, tuple):  # a list may change
                self._last_asked = last
        return last[1]

    def placing(self, members: Sequence[str]) -> MemberPlaces:
        """Raises `KeyError` for a name that has no place."""
        if not (placing := self._placings.get(id(members))):
            places = self._positions.of(members)
            codes = self._currency_of[places]
            order, lots, first = np.argsort(codes, kind="stable").astype(np.int32), [], 0
            for currency, count in zip(self._currencies.tolist(), np.bincount(codes).tolist(), strict=False):
                end = first + count
                lots += [(currency, slice(at, min(at + _A_LOT, end))) for at in range(first, end, _A_LOT)]
                first = end
            if self._placed > _KEPT_MEMBERS:
                self._placings, self._placed = {}, 0
            placing = self._placings[id(members)] = MemberPlaces(members, order, places[order], lots)
            self._placed += len(members)
        return placing

    def share_bytes(self, placing: MemberPlaces, shares: Amounts) -> NDArray[np.float64]:
        """A row for each byte of the shares, highest first, and a column for each place."""
        if not (kept := self._share_bytes.get(key := (id(placing), id(shares)))):
            if len(self._share_bytes) >= _KEPT_SHARES:
                self._share_bytes.clear()
            table = shares.signed_bytes().take(placing.order, axis=0).T[::-1].copy()
            kept = self._share_bytes[key] = ((placing, shares), table)
        return kept[1]


class PriceRow(Mapping[str, int]):
    """A day's prices in millionths, in the order of a `PriceLayout`."""

    def __init__(self, layout: PriceLayout, values: NDArray[np.int64]) -> None:
        self._layout, self._values = layout, values
        self._last_weighted: tuple[object, object, _Weighted | None] = (None, None, None)

    def __getitem__(self, name: str) -> int:
        if (price := self._values.item(self._layout.places[name])) == _NONE:
            raise KeyError(name)
        return int(price)

    def __iter__(self) -> Iterator[str]:
        return compress(self._layout.places, (self._values != _NONE).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self._values != _NONE))

    def floats(self) -> NDArray[np.float64]:
        """By place, with NaN for no price."""
        return np.where(self._values == _NONE, np.nan, self._values)

    def among(self, names: Sequence[str]) -> dict[str, Price]:
        values = self._values_of(names)
        priced = values != _NONE
        kept = names if priced.all() else compress(names, priced.tolist())
        return dict(zip(kept, values[priced].tolist(), strict=True))

    def updated(self, changes: Mapping[str, Price]) -> "PriceRow":
        if isinstance(changes, PriceRow) and changes._layout is self._layout:
            return PriceRow(self._layout, np.where(changes._values == _NONE, self._values, changes._values))
        values = self._values.copy()
        values[[self._layout.places[name] for name in changes]] = list(changes.values())
        return PriceRow(self._layout, values)

    def count_among(self, members: Sequence[str]) -> int:
        try:
            return int(np.count_nonzero(self._values.take(self._layout.placing(members).places) != _NONE))
        except KeyError:
            return sum(map(self.__contains__, members))

    def shares_for(
        self,
        members: Sequence[str],
        weights: Amounts,
        worth: Fraction,
        rate_units: Callable[[str], int],
        share_scale: int,
    ) -> Amounts | None:
        """Each weight's integer, times `worth`, over p * f, rounded. None if it must be done one by one."""
        if self._last_weighted[0] is not members or self._last_weighted[1] is not weights:
            self._last_weighted = (members, weights, self._weighted(members, weights))  # for each currency
        if not (weighted := self._last_weighted[2]):
            return None
        quotients, currencies, choices = weighted
        if min(rates := list(map(rate_units, currencies))) <= 0:
            return None
        return quotients.rounded_times([worth / rate for rate in rates], choices, share_scale)

    def total(self, members: Sequence[str], shares: Amounts, rate_units: Callable[[str], int]) -> int | None:
        """sum(x * p * f) exactly, in the units of its factors. None if a member has no price."""
        if not (found := self._prices_of(members)):
            return None
        placing, prices = found
        share_bytes, total = self._layout.share_bytes(placing, shares), 0
        halves = prices.view("<u4").astype(np.float64).reshape(-1, 2)
        for currency, lot in placing.lots:
            value = 0
            for low, high in share_bytes[:, lot].dot(halves[lot]).astype(np.int64).tolist():
                value = (value << 8) + low + (high << 32)
            total += value * rate_units(currency)
        return total

    def float_values(
        self, members: Sequence[str], rate_units: Callable[[str], int]
    ) -> NDArray[np.float64] | None:
        """Each member's p * f, roughly. None if one has no price."""
        if not (found := self._prices_of(members)):
            return None
        (placing, prices), values = found, np.empty(len(members))
        for currency, lot in placing.lots:
            values[placing.order[lot]] = prices[lot] * float(rate_units(currency))
        return values

    def _values_of(self, names: Sequence[str]) -> NDArray[np.int64]:
        places = self._layout.places_of(names)
        return np.where(places < 0, _NONE, self._values.take(places))

    def _weighted(self, members: Sequence[str], weights: Amounts) -> _Weighted | None:
        if not (found := self._prices_of(members)) or not Quotients.fits(weights, found[1]):
            return None
        placing, choices = found[0], np.empty(len(members), np.intp)
        for choice, (_, lot) in enumerate(placing.lots):
            choices[placing.order[lot]] = choice
        quotients = Quotients(weights, self._values.take(placing.places_as_listed()))
        return _Weighted(quotients, [currency for currency, _ in placing.lots], choices)

    def _prices_of(self, members: Sequence[str]) -> tuple[MemberPlaces, NDArray[np.int64]] | None:
        try:
            placing = self._layout.placing(members)
        except KeyError:
            return None
        prices = self._values.take(placing.places)
        return (placing, prices) if len(prices) and prices.item(prices.argmin()) != _NONE else None


def among(prices: Mapping[str, Price], names: Sequence[str]) -> dict[str, Price]:
    """The prices of those names that have one."""
    if isinstance(prices, PriceRow):
        return prices.among(names)
    if isinstance(prices, ChainMap):
        prices = {**among(prices.maps[1], names), **prices.maps[0]}
    return {name: price for name in names if (price := prices.get(name)) is not None}


def floats_among(prices: Mapping[str, Price], names: Sequence[str]) -> NDArray[np.float64]:
    """With NaN for no price."""
    if not isinstance(prices, PriceRow):
        return np.fromiter(map(prices.get, names, repeat(np.nan)), float)
    values = prices._values_of(names)
    return np.where(values == _NONE, np.nan, values)


def count_priced(prices: Mapping[str, Price], names: Sequence[str]) -> int:
    return prices.count_among(names) if isinstance(prices, PriceRow) else sum(map(prices.__contains__, names))


def overlaid(prices: Mapping[str, Price], changes: Mapping[str, Price]) -> Mapping[str, Price]:
    return ChainMap(dict(changes), cast(Any, prices))


def beneath(prices: Mapping[str, Price], names: Set[str]) -> Mapping[str, Price]:
    """Without what is `overlaid` on those names alone."""
    while isinstance(prices, ChainMap) and prices.maps[0].keys() <= names:
        prices = prices.maps[1]
    return prices


def updated(prices: Mapping[str, Price], changes: Mapping[str, Price]) -> Mapping[str, Price]:
    """`changes` are whole millionths."""
    return prices.updated(changes) if isinstance(prices, PriceRow) else overlaid(prices, changes)
