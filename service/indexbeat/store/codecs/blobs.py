"""Baskets, snapshots and definitions as blobs named by their content, so nothing is stored twice."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from indexbeat.methodology.kinds import TERMS_LAYOUTS
from indexbeat.model.basket import Basket
from indexbeat.model.composition import Transition
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.family import Family
from indexbeat.model.fx import FxRate, FxRates
from indexbeat.model.opening import Opening
from indexbeat.model.snapshot import Listing, ListingTable, MarketSnapshot, UnpricedSpinOff
from indexbeat.numeric.amounts import Amounts
from indexbeat.numeric.exact import Price
from indexbeat.numeric.price_row import PriceLayout, among
from indexbeat.numeric.symbols import Members, NumberedSymbols, SymbolTable, as_lines
from indexbeat.store.codecs.packing import deflated, digest, inflated, pack, unpack
from indexbeat.store.errors import StoredDataError

Value = TypeVar("Value")
OpeningRecord = dict[str, Any]
"""An opening as JSON, with its members and shares named by digest."""

_FAMILY = TypeAdapter(Family)
_TERMS = {layout: TypeAdapter[Any](layout.type) for layout in TERMS_LAYOUTS}


@dataclass(slots=True)
class _Blob:
    value: Any
    encode: Callable[[Any], bytes]
    name: str
    body: bytes | None

    def __call__(self) -> bytes:
        return self.body or self.encode(self.value)


class BlobWriter:
    """Names values. `bodies` can make each blob again, so that only those a store lacks take memory."""

    def __init__(self) -> None:
        self.bodies: dict[str, Callable[[], bytes]] = {}
        self._named: dict[int, _Blob] = {}

    def json(self, value: Any) -> str:
        return self._add(value, encode_json)

    def marks(self, marks: MarketSnapshot) -> str:
        """Its body is kept: that is slow to make, and a small part of what the snapshot itself takes."""
        return self._add(marks, encode_marks, keep=True)

    def prices(self, prices: DayPrices) -> str:
        return self._add(prices, _encode_prices)

    def family(self, family: Family) -> str:
        return self._add(family, _encode_family)

    def names(self, layout: PriceLayout) -> str:
        return self._add(layout, lambda _: pack(["names", None], [deflated(list(layout.places))]))

    def opening(self, opening: Opening, layout: PriceLayout | None = None) -> OpeningRecord:
        """With a `layout`, members are numbers in its `names`, which must be read first.

        That spares a starting calculator millions of lookups. The ledger keeps the names themselves.
        """
        encode_members = partial(_encode_numbers, layout, self.names(layout)) if layout else _encode_members
        baskets = {
            index: [
                self._add(basket.members, encode_members),
                self._add(basket.shares, _encode_shares),
                str(basket.divisor),
            ]
            for index, basket in opening.baskets.items()
        }
        terms = {
            layout.name: {
                index: adapter.dump_python(one, mode="json")
                for index, one in opening.terms.items()
                if isinstance(one, layout.type)
            }
            for layout, adapter in _TERMS.items()
        }
        record: OpeningRecord = {"day": opening.day.isoformat(), "baskets": baskets, **terms}
        if opening.transitions:
            record["transitions"] = {
                index: [
                    self._add(one.members, encode_members),
                    *(self._add(weights, _encode_shares) for weights in (one.first, one.target)),
                    one.done,
                    one.days,
                ]
                for index, one in opening.transitions.items()
            }
        return record

    def _add(self, value: Value, encode: Callable[[Value], bytes], keep: bool = False) -> str:
        if not (blob := self._named.get(id(value))):
            body = encode(value)
            blob = _Blob(value, encode, digest(body), body if keep else None)
            self._named[id(value)] = self.bodies[blob.name] = blob
        return blob.name


class BlobReader:
    """Decodes each blob once, so that equal values are one object."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._names = SymbolTable()

    def lacking(self, names: Iterable[str]) -> list[str]:
        return [name for name in dict.fromkeys(names) if name not in self._values]

    def add(self, name: str, body: bytes) -> None:
        if digest(body) != name:
            raise StoredDataError(
                f"stored input {name} has been altered: its content no longer has that digest"
            )
        (kind, head), parts = unpack(body)
        if kind == "members":
            self._values[name] = self._names.numbered(parts[0].decode().split("\n"))
        elif kind == "numbers":
            self._values[name] = NumberedSymbols(self[head], np.frombuffer(parts[0], "<i4"))
        else:
            self._values[name] = _DECODERS[kind](head, *parts)

    def know(self, values: Mapping[str, Any]) -> None:
        """Values that are decoded already, by their blobs' names."""
        self._values.update(values)

    def keep_only(self, names: Iterable[str]) -> None:
        kept = set(names)
        self._values = {name: value for name, value in self._values.items() if name in kept}

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def opening(self, record: OpeningRecord) -> Opening:
        baskets = {
            index: Basket(self[members], self[shares], _fraction(divisor))
            for index, (members, shares, divisor) in record["baskets"].items()
        }
        terms = {
            index: adapter.validate_python(one)
            for layout, adapter in _TERMS.items()
            for index, one in record.get(layout.name, {}).items()
        }
        transitions = {
            index: Transition(self[members], self[first], self[target], done, days)
            for index, (members, first, target, done, days) in record.get("transitions", {}).items()
        }
        return Opening(date.fromisoformat(record["day"]), baskets, terms, transitions)


def opening_blobs(record: OpeningRecord) -> list[str]:
    names = [name for basket in record["baskets"].values() for name in basket[:2]]
    return names + [name for transition in record.get("transitions", {}).values() for name in transition[:3]]


def encode_json(value: Any) -> bytes:
    return pack(["json", None], [deflated(value)])


def encode_marks(marks: MarketSnapshot) -> bytes:
    listings = marks.listings if isinstance(marks.listings, ListingTable) else ListingTable(marks.listings)
    table = {
        "members": listings.names,
        "listings": listings.texts,
        "prices": _prices_json(marks.prices, listings.names),
        "quotes": _quotes_json(marks.quotes),
        "flags": [sorted(members) for members in (marks.removed, marks.insolvent, marks.untraded)],
        "unpriced": {
            member: [terms.parent, str(terms.ratio), _price_json(terms.parent_price)]
            for member, terms in marks.unpriced.items()
        },
        "leaving": sorted(marks.leaving),
        **(
            {"reached": {index: str(price) for index, price in marks.reached.items()}}
            if marks.reached
            else {}
        ),
    }
    return pack(["marks", marks.day.isoformat()], [deflated(table)])


def _decode_marks(day: str, body: bytes) -> MarketSnapshot:
    table = inflated(body)
    members = list(map(sys.intern, table["members"]))
    listings = {text: Listing(*text.split(" ", 1)) for text in set(table["listings"])}
    removed, insolvent, untraded = map(frozenset, table["flags"])
    return MarketSnapshot(
        date.fromisoformat(day),
        {
            member: _json_price(price)
            for member, price in zip(members, table["prices"], strict=True)
            if price is not None
        },
        dict(zip(members, map(listings.__getitem__, table["listings"]), strict=True)),
        _json_quotes(table["quotes"]),
        removed,
        insolvent,
        untraded,
        {
            member: UnpricedSpinOff(parent, Fraction(ratio), _json_price(price))
            for member, (parent, ratio, price) in table["unpriced"].items()
        },
        frozenset(table.get("leaving", ())),
        {index: _fraction(price) for index, price in table.get("reached", {}).items()},
    )


def _encode_prices(prices: DayPrices) -> bytes:
    return pack(["prices", None], [deflated([prices.closes, prices.opens, _quotes_json(prices.fixings)])])


def _decode_prices(_: None, body: bytes) -> DayPrices:
    closes, opens, fixings = inflated(body)
    return DayPrices(
        {sys.intern(name): price for name, price in closes.items()}, opens, _json_quotes(fixings)
    )


def _encode_family(family: Family) -> bytes:
    unset = {"settings"} if family.settings is None else None
    return pack(["family", None], [_FAMILY.dump_json(family, exclude=unset)])


def _encode_members(members: Members) -> bytes:
    return pack(["members", None], [as_lines(members)])


def _encode_numbers(layout: PriceLayout, names: str, members: Members) -> bytes:
    try:
        return pack(["numbers", names], [layout.placing(members).places_as_listed().astype("<i4").tobytes()])
    except KeyError:  # a member has since been taken out of the book
        return _encode_members(members)


def _encode_shares(shares: Amounts) -> bytes:
    return pack(["shares", [shares.width, str(shares.denominator)]], [shares.packed])


def _fraction(text: str) -> Fraction:
    """Several times faster than `Fraction(text)`."""
    return Fraction(*map(int, text.split("/")))


def _prices_json(prices: Mapping[str, Price], members: Sequence[str]) -> list[Any]:
    found: list[Any] = list(
        map((prices if isinstance(prices, dict) else among(prices, members)).get, members)
    )
    are_plain = set(map(type, found)) == {int} and max(found) < 2**63
    return found if are_plain else list(map(_price_json, found))


def _price_json(price: Price | None) -> int | str | None:
    return price if price is None or (isinstance(price, int) and price < 2**63) else str(price)


def _json_price(price: int | str) -> Price:
    return price if isinstance(price, int) else Fraction(price)


def _quotes_json(quotes: FxRates) -> dict[str, list[Any]]:
    return {
        pair: [str(quote.rate), quote.time_ns, quote.forward and str(quote.forward), quote.forward_is_carried]
        for pair, quote in quotes.items()
    }


def _json_quotes(quotes: Mapping[str, list[Any]]) -> FxRates:
    return {
        pair: FxRate(Fraction(rate), time_ns, forward and Fraction(forward), carried)
        for pair, (rate, time_ns, forward, carried) in quotes.items()
    }


_DECODERS: dict[str, Callable[..., Any]] = {
    "json": lambda _, body: inflated(body),
    "marks": _decode_marks,
    "names": lambda _, body: SymbolTable(inflated(body)),
    "prices": _decode_prices,
    "family": lambda _, body: _FAMILY.validate_json(body),
    "shares": lambda head, body: Amounts(body, head[0], int(head[1])),
}
