"""Which instrument a price history belongs to."""

import re
from collections.abc import Mapping
from pathlib import Path

from indexbeat.book.formats.columns import squashed
from indexbeat.book.identifiers import checked_id
from indexbeat.book.importing.venues import BY_CURRENCY, BY_SUFFIX, NEW_YORK, Venue, named_venue, symbol_venue
from indexbeat.model.fx import major
from indexbeat.model.instrument import Instrument

_LEADING_SYMBOL = re.compile(r"\^?[A-Z0-9&]+(?:[-.=][A-Z0-9]{1,3})*(?![A-Za-z0-9])")
_TRAILING_SYMBOL = re.compile(r"(?<=[_ -])[A-Z][A-Z.-]*$")


def symbol_in_name(path: Path, known: Mapping[str, Instrument]) -> str | None:
    """`REL.L.csv`, `REL-L-1d.csv` and `REL.L (2).csv` are all for REL.L."""
    stem = re.sub(r"( ?\(\d+\))?(\.(csv|tsv|txt|xlsx?|zip|gz))*$", "", path.name, flags=re.IGNORECASE)
    stem = re.sub(r"[-_ ]((19|20)\d\d(-?\d\d){0,2}|1D)\b.*", "", stem)
    if whole := find_instrument(stem, known):
        return whole.id
    if not (match := _LEADING_SYMBOL.match(stem) or _TRAILING_SYMBOL.search(stem)):
        return None
    ticker, dash, suffix = match[0].rpartition("-")
    return f"{ticker}.{suffix}" if dash and suffix in BY_SUFFIX and match[0] not in known else match[0]


def find_instrument(symbol: str, known: Mapping[str, Instrument]) -> Instrument | None:
    """By id, then by a `yahoo` column, then however its class of share is marked: BRK-B is BRKB."""
    if symbol in known:
        return known[symbol]
    key, venue = squashed(symbol), symbol_venue(symbol)
    found = [one for one in known.values() if one.extra.get("yahoo") == symbol] or [
        one for one in known.values() if squashed(one.id) == key and symbol_venue(one.id) == venue
    ]
    return found[0] if len(found) == 1 else None


def find_listing(ticker: str, venue: Venue | None, known: Mapping[str, Instrument]) -> Instrument | None:
    """A bare ticker counts only in the market's currency: INFY in Mumbai is not INFY in New York."""
    if not venue:
        return find_instrument(ticker, known)
    bare = known.get(ticker)
    is_same = bare and major(bare.currency) == major(venue.currency)
    return find_instrument(venue.symbol(ticker), known) or (bare if is_same else None)


def new_instrument(
    symbol: str, currency: str | None, exchange: str | None, venue: Venue | None = None
) -> Instrument:
    """On the market that its suffix, `venue`, `exchange` or `currency` tells. Raises `ValueError`."""
    if symbol.endswith("=X"):
        raise ValueError(f"{symbol} is an exchange rate: use `import fixings`")
    if coin := re.fullmatch(r"\w+-(USD|EUR|GBP)", symbol):
        return Instrument(checked_id(symbol), currency or coin[1], exchange or "always")
    venue = symbol_venue(symbol) or venue
    if not venue and re.search(r"\.[A-Z]{2,}$", symbol) and not (currency and exchange):
        raise ValueError(f"the exchange of {symbol} is not known: give --exchange and --currency")
    named = named_venue(exchange or "")
    venue = named or venue or BY_CURRENCY.get(major(currency or "USD"))
    calendar = exchange or (venue.calendar if venue else "weekdays")
    return Instrument(checked_id(symbol), currency or (venue or NEW_YORK).currency, calendar)
