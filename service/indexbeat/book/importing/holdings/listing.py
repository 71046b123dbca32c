"""From a fund's position to an instrument of the book."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from indexbeat.book.formats.columns import squashed
from indexbeat.book.identifiers import checked_id, checked_isin
from indexbeat.book.importing.download import NO_VALUE, Download
from indexbeat.book.importing.holdings.countries import country_code
from indexbeat.book.importing.holdings.file import FundPosition
from indexbeat.book.importing.venues import (
    BY_BLOOMBERG,
    BY_COUNTRY,
    BY_CURRENCY,
    BY_SUFFIX,
    NEW_YORK,
    VENUES,
    Venue,
    named_venue,
    symbol_venue,
)
from indexbeat.book.tables import cells
from indexbeat.model.fx import major
from indexbeat.model.instrument import Instrument
from indexbeat.text.wording import some

_OTHER_KINDS = re.compile(
    r"cash|money market|geldmarkt|liquidit|efectivo|contanti|currenc|collateral|margin|future|forward|swap"
    r"|option|deriva|dériv|\bfx\b|fixed income|\bbonds?\b|anleihe|renten|treasury|\bbills?\b",
    re.IGNORECASE,
)
_CASH_NAMES = re.compile(
    r"^(net )?cash\b(?! (america|conv))|\b(usd|eur|gbp|net) cash\b|^(net )?other assets|^(us )?dollars?$"
    r"|money market|liquidity fund|gov(ernmen)?t (& agency|oblig)|^[a-z. ]+ dollars?$|^euro( currency)?$"
    r"|^(pound sterling|japanese yen|swiss franc|\w+ kron[ae])$|\be-?mini\b|\bfut(ure)?s? .*\d\d$"
    r"|\b(mar|jun|sep|dec) ?\d\d$|\bcash (man|mgmt)|\b(trsy|treasury) (oblig|bills?\b)|\bswap\b",
    re.IGNORECASE,
)
_MONEY_CODE = re.compile(r"[A-Z]{3}|X9[A-Z]{3}\w{4}")  # where a CUSIP would be: a currency, or a sweep fund
_BLOOMBERG = re.compile(r"(.+)[ -]([A-Z][A-Z12])(?: Equity)?")
_NAME_START = 6  # publishers cut and abbreviate names
_COUNTRY_OF = {venue.calendar: venue.country for venue in VENUES}


def other_kind(position: FundPosition) -> str | None:
    """What the position is, if it is no share."""
    if _OTHER_KINDS.search(position["kind"]):
        return position["kind"]
    if squashed(position["sector"]).startswith("cash") or "CASH" in position["identifier"]:
        return "Cash"
    if position["maturity"].lower() not in NO_VALUE and not position["kind"]:
        return "Bond"
    if not position["ticker"] and _MONEY_CODE.fullmatch(position["identifier"]):
        return "Cash"
    is_unlisted = not position["kind"] and not named_venue(position["exchange"])
    if is_unlisted and position["ticker"] and position["ticker"] == position["currency"]:
        return "Cash"
    is_unlabelled = not position["kind"] and _CASH_NAMES.search(position["name"])
    # Family Dollar is a company.
    if is_unlabelled and (not position["ticker"].isalpha() or "dollar" not in position["name"].lower()):
        return "Cash or derivative"
    if position["ticker"] in BY_CURRENCY and is_unlabelled:
        return "Cash"
    if position["ticker"].upper().startswith("CASH_") or not _code(position):
        return "No identifier"
    return None


def _code(position: FundPosition) -> str:
    return position["ticker"] or position["isin"] or position["sedol"] or position["identifier"]


class ListingResolver:
    """Finds each position's instrument in the book, or makes one."""

    def __init__(
        self,
        known: Mapping[str, Instrument],
        currency: str | None,
        exchange: str | None,
        out_of_use: Collection[str] = (),
    ) -> None:
        """A new ticker keeps its ISIN, which then means the id that is not `out_of_use` on the file's day."""
        self._known, self._currency, self._exchange = known, currency, exchange
        listed = sorted(known.values(), key=lambda one: one.id not in out_of_use)
        self._by_isin = {(one.isin, major(one.currency)): one for one in listed if one.isin}
        self._taken: dict[str, Instrument] = {}
        self.unplaced: list[str] = []  # new ones that are put in New York, though their tickers go against it
        self.assumed: dict[str, list[str]] = {}  # new instruments' ids, by what was assumed of them

    @property
    def new(self) -> list[Instrument]:
        return [one for one in self._taken.values() if one.id not in self._known]

    def instrument(self, position: FundPosition) -> Instrument:
        """Raises `ValueError`."""
        wanted, assumption = self._described(position)
        found = self._in_book(wanted, position["ticker"])
        if not found:
            other_code = position["isin"] or position["sedol"] or squashed(position["name"]).upper()[:20]
            names = (wanted.id, f"{wanted.id}.{other_code}")
            free = next((name for name in names if self._is_free(name, wanted)), None)
            if not free:
                raise ValueError(f"{wanted.id} is taken by another security")
            found = self._known.get(free) or self._taken.get(free) or replace(wanted, id=checked_id(free))
            if assumption and free not in self._taken:
                self.assumed.setdefault(assumption, []).append(free)
                if found.exchange == NEW_YORK.mic and re.search(r"\d", position["ticker"]):
                    self.unplaced.append(free)
        return self._taken.setdefault(found.id, found)

    def warn_of_unplaced(self, download: Download) -> None:
        if self.unplaced:
            download.problems.warn(
                str(download.path),
                f"names no exchange for {some(self.unplaced)}, and New York, which is taken, has no digits "
                "in its tickers. Edit `instruments`, or delete the files written and give --exchange",
            )

    def _in_book(self, wanted: Instrument, ticker: str) -> Instrument | None:
        if same := self._by_isin.get((wanted.isin, major(wanted.currency))):
            return same
        for one in filter(None, map(self._known.get, (wanted.id, ticker))):
            countries = {_COUNTRY_OF.get(listed.exchange) for listed in (one, wanted)} - {None}
            agree = major(one.currency) == major(wanted.currency) and len(countries) < 2
            if agree and not _codes_differ(one, wanted) and self._is_first(one, wanted):
                return one
        return None

    def _is_first(self, one: Instrument, wanted: Instrument) -> bool:
        """Unless an earlier row, for another company under the same ticker, took it."""
        return one.id not in self._taken or _is_same(one, wanted)

    def _is_free(self, name: str, wanted: Instrument) -> bool:
        holder = self._known.get(name) or self._taken.get(name)
        return not holder or _is_same(holder, wanted)

    def _described(self, position: FundPosition) -> tuple[Instrument, str]:
        currency = position["market_currency"] or position["currency"]
        currency = cells.currency(currency) if currency else ""
        isin = _isin(position)
        country = country_code(position["country"]) if position["country"] else isin[:2]
        ticker, venue, assumption = self._venue(position, currency, country)
        if not currency and not _tells_its_market(position, ticker, country, bool(self._exchange)):
            currency = self._currency or ""
            ticker, venue, assumption = self._venue(position, currency, country)
        if not (currency := venue.unit(currency) if venue else currency):
            raise ValueError(f"nothing tells the currency of {_code(position)}: give it with --currency")
        symbol = venue.symbol(ticker) if venue and ticker else _code(position)
        exchange = venue.calendar if venue else self._exchange or "weekdays"
        extra = {column: position[column] for column in ("ticker", "sedol", "sector") if position[column]}
        return Instrument(symbol, currency, exchange, country, position["name"], isin, extra), assumption

    def _venue(self, position: FundPosition, currency: str, country: str) -> tuple[str, Venue | None, str]:
        """The ticker without any market code, where it trades, and what was assumed to say so."""
        ticker, stated = position["ticker"], position["exchange"]
        if venue := named_venue(stated):
            return ticker, venue, ""
        if not stated:
            if (coded := _BLOOMBERG.fullmatch(ticker)) and coded[2] in BY_BLOOMBERG:
                return coded[1], BY_BLOOMBERG[coded[2]], ""
            if (venue := symbol_venue(ticker)) and currency != "USD":
                return ticker, venue, ""
        if self._exchange:
            return ticker, named_venue(self._exchange), ""
        home = _home(position, country)
        if currency and not (home and major(home.currency) == major(currency)):
            home = BY_CURRENCY.get(major(currency))
        venue = home or (None if currency or country else NEW_YORK)
        lack = f"the exchange {stated!r} is not known" if stated else "the file names no exchange"
        unit = f", in {venue.currency}" if venue and not currency else ""
        return ticker, venue, f"{lack}, so {venue.calendar if venue else 'weekdays'}{unit}"


def _tells_its_market(position: FundPosition, ticker: str, country: str, is_placed: bool) -> bool:
    """If so, `--currency` is not for it. An ISIN's country is too weak a sign."""
    if named_venue(position["exchange"]) or ticker != position["ticker"]:
        return True
    return bool(not is_placed and position["country"] and _home(position, country))


def _home(position: FundPosition, country: str) -> Venue | None:
    """Where a company of that country is likeliest to trade under this ticker."""
    ticker = position["ticker"]
    if position["receipt"].upper() in ("ADR", "ADS") or (country == "CN" and ticker.isalpha()):
        return NEW_YORK
    if country == "CN" and ticker.isdigit():
        return BY_SUFFIX["HK" if len(ticker) < 6 else "SZ" if ticker[0] in "023" else "SS"]
    return BY_COUNTRY.get(country)


def _is_same(one: Instrument, other: Instrument) -> bool:
    if (one.exchange, one.currency) != (other.exchange, other.currency):
        return False
    return not _codes_differ(one, other) and one.name[:_NAME_START] == other.name[:_NAME_START]


def _codes_differ(one: Instrument, other: Instrument) -> bool:
    pairs = ((one.isin, other.isin), (one.extra.get("sedol"), other.extra.get("sedol")))
    return any(first and second and first != second for first, second in pairs)


def _isin(position: FundPosition) -> str:
    for column in ("isin", "identifier"):
        with suppress(ValueError):
            return checked_isin(position[column])
    return ""
