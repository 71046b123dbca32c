"""A MarketDataRequest, read against the catalogue and the key's licence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from indexbeat.model.family import Index
from indexbeat.runtime.access import Grant
from indexbeat.runtime.catalogue import Definitions
from indexbeat.text.wording import some
from indexbeat_publishers.fix.market.entries import CLOSING_PRICE, INDEX_VALUE
from indexbeat_publishers.fix.market.ranges import RANGE_TYPES
from indexbeat_publishers.fix.tags import Tag
from indexbeat_publishers.fix.validation import Record
from indexbeat_publishers.fix.wire import Pair

EVERY_INDEX = "*"
LONGEST_REQUEST_ID = 256
_MOST_NAMED = 20


class Why(StrEnum):
    """MDReqRejReason."""

    UNKNOWN_SYMBOL = "0"
    DUPLICATE_ID = "1"
    BANDWIDTH = "2"
    PERMISSIONS = "3"
    DEPTH = "5"
    ENTRY_TYPE = "8"


class RequestRefused(Exception):
    def __init__(self, why: Why | None, text: str) -> None:
        super().__init__(text)
        self.why = why


@dataclass(frozen=True, slots=True)
class Request:
    """`indices` is None for all of them. Each has the SecurityID by which it was asked for, if any."""

    id: str
    indices: Mapping[str, Sequence[Pair]] | None
    entry_types: frozenset[str]
    wants_full_refresh: bool
    lacks_symbols: bool = False  # so each update repeats the SecurityID
    is_wildcard: bool = False

    @property
    def wants_range(self) -> bool:
        return not RANGE_TYPES.isdisjoint(self.entry_types)

    def under(self, grant: Grant) -> "Request":
        """As far as a licence that has changed allows."""
        if self.is_wildcard or self.indices is None:
            return replace(self, indices=_licensed(grant))
        return replace(self, indices={one: ids for one, ids in self.indices.items() if grant.covers(one)})


def read_request(body: Record, definitions: Definitions, grant: Grant) -> Request:
    """Raises `RequestRefused`: a request stands or falls whole."""
    asked = {entry.values[Tag.MD_ENTRY_TYPE] for entry in body.groups[Tag.NO_MD_ENTRY_TYPES]}
    if not (entry_types := frozenset(asked & {INDEX_VALUE, CLOSING_PRICE, *RANGE_TYPES})):
        raise RequestRefused(
            Why.ENTRY_TYPE, "ask for MDEntryType 3 (index value), 4 (open), 5 (close), 7 (high) or 8 (low)"
        )
    if int(body.values[Tag.MARKET_DEPTH]) < 0:
        raise RequestRefused(Why.DEPTH, "MarketDepth cannot be negative")
    instruments = body.groups[Tag.NO_RELATED_SYM]
    codes = list(map(code_of, instruments))
    lacks_symbols = any(Tag.SYMBOL not in instrument.values for instrument in instruments)
    return Request(
        body.values[Tag.MD_REQ_ID],
        _indices(codes, definitions, grant, lacks_symbols),
        entry_types,
        body.values.get(Tag.MD_UPDATE_TYPE) == "0",
        lacks_symbols,
        EVERY_INDEX in codes,
    )


def code_of(instrument: Record) -> str:
    return instrument.values.get(Tag.SECURITY_ID) or instrument.values.get(Tag.SYMBOL, "")


def security_ids(index: Index) -> dict[str, str]:
    """By SecurityIDSource."""
    codes = {"4": index.isin, "5": index.ric, "A": index.bloomberg}
    return {source: code for source, code in codes.items() if code}


def _indices(
    codes: list[str], definitions: Definitions, grant: Grant, lacks_symbols: bool
) -> Mapping[str, Sequence[Pair]] | None:
    if not codes or not all(codes):
        raise RequestRefused(Why.UNKNOWN_SYMBOL, f"name an index, or {EVERY_INDEX} for all that are licensed")
    found = {code: index for code in codes if (index := definitions.find(code))}
    if unknown := [code for code in codes if code not in found and code != EVERY_INDEX]:
        raise RequestRefused(Why.UNKNOWN_SYMBOL, f"no such index: {_listed(unknown)}")
    if forbidden := [code for code, index in found.items() if not grant.covers(index)]:
        raise RequestRefused(Why.PERMISSIONS, f"not licensed: {_listed(forbidden)}")
    if EVERY_INDEX in codes:
        return _licensed(grant)
    return {
        index: _identifiers(code, definitions.indices[index][1], lacks_symbols)
        for code, index in found.items()
    }


def _licensed(grant: Grant) -> Mapping[str, Sequence[Pair]] | None:
    return None if grant.indices is None else dict.fromkeys(sorted(grant.indices), ())


def _identifiers(code: str, index: Index, lacks_symbols: bool) -> Sequence[Pair]:
    if code == index.id and not lacks_symbols:
        return ()
    source = {index.id: "8", index.isin: "4", index.ric: "5"}.get(code, "A")
    return (Tag.SECURITY_ID, code), (Tag.SECURITY_ID_SOURCE, source)


def _listed(codes: list[str]) -> str:
    return some([code[:80] for code in codes], _MOST_NAMED)
