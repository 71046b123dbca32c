"""Who issued a price history, and so what its closes are adjusted for and how it spells a ticker."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path

from indexbeat.book.formats.columns import squashed
from indexbeat.book.formats.options import DateOrder
from indexbeat.book.importing.venues import BY_SUFFIX, Venue


class Adjusted(StrEnum):
    """What has been taken out of a history's earlier closes."""

    NONE = "none"
    SPLITS = "splits"
    DIVIDENDS = "dividends"  # and splits

    @property
    def words(self) -> str:
        both = "adjusted for splits and dividends"
        return {"none": "as traded", "splits": "adjusted for splits"}.get(self, both)


@dataclass(frozen=True, slots=True)
class PriceConvention:
    name: str
    adjusted: Adjusted | None  # None where only the rows can tell
    headers: tuple[str, ...] = ()  # each is squashed titles that, together, only it has
    file_name: str = ""  # a pattern, whose group is the ticker
    is_told_by_name: bool = False
    markets: Mapping[str, str] = field(default_factory=dict)  # its suffixes as Yahoo's; "" is for none
    dates: DateOrder | None = None
    lists_a_market: bool = False
    marks_markets: bool = True  # so that a bare ticker is an American one

    def symbol_in(self, path: Path) -> str | None:
        match = re.match(self.file_name, path.name) if self.file_name else None
        return match[1].upper().replace("_", ".") if match else None

    def listing(self, symbol: str) -> tuple[str, Venue | None]:
        """The ticker without its market, and that market if the publisher's spelling tells it."""
        ticker, point, suffix = symbol.rpartition(".")
        if point and suffix and suffix in self.markets:
            return ticker, BY_SUFFIX[self.markets[suffix]]
        is_home = "" in self.markets and not symbol.startswith("^")
        return symbol, BY_SUFFIX[self.markets[""]] if is_home else None


UNKNOWN = PriceConvention("", None, marks_markets=False)
YAHOO = PriceConvention("Yahoo", None, ("stocksplits", "dividends", "capitalgains", "adjclose"))
_PUBLISHERS = (
    PriceConvention(
        "Alpha Vantage",
        Adjusted.NONE,
        ("splitcoefficient", "timestamp dividendamount"),
        r"(?:daily|weekly|monthly)_(?:adjusted_)?([A-Z0-9.-]+?)(?: ?\(\d+\))?\.csv",
        is_told_by_name=True,
        markets={"LON": "L", "TRT": "TO", "TRV": "V", "DEX": "DE", "BSE": "BO", "SHH": "SS", "SHZ": "SZ"},
    ),
    PriceConvention("Tiingo", Adjusted.NONE, ("divcash", "adjclose splitfactor")),
    PriceConvention(
        "Quandl",
        Adjusted.NONE,
        ("exdividend splitratio", "dividend split adjopen"),
        r"(?:WIKI|EOD)[-_](?!PRICES)([A-Z]+(?:_[A-Z])?)\b",
    ),
    PriceConvention(
        "Stooq",
        Adjusted.DIVIDENDS,
        ("ticker per openint", "otwarcie zamkniecie"),
        r"([a-z0-9-]+[_.](?:us|uk|de|jp|hk|hu))(?:_[dwmqy]\b|\.txt)",
        is_told_by_name=True,
        markets={"US": "", "UK": "L", "DE": "DE", "JP": "T", "HK": "HK", "HU": "BD", "": "WA"},
    ),
    PriceConvention("Investing.com", Adjusted.SPLITS, ("price open high low change",), marks_markets=False),
    PriceConvention(
        "NSE",
        Adjusted.NONE,
        ("series prevclose", "tckrsymb sctysrs"),
        r"Quote-Equity-(.+?)-(?:[A-Z]{2,3}-)?\d\d-\d\d-\d{4}",
        markets={"": "NS"},
        lists_a_market=True,
    ),
    PriceConvention("BSE", Adjusted.NONE, ("closeprice wap noofshares",), markets={"": "BO"}),
    PriceConvention("Nasdaq", Adjusted.SPLITS, ("closelast",), dates="month_first"),
)


_STATED = re.compile(r"\b(?:prices|closes|data) (?:are|is) adjusted for ([^.]*)", re.IGNORECASE)


def publisher_of(header: Iterable[str], path: Path, notes: str = "") -> PriceConvention:
    """`notes` are the words above the header, in which a file may state its own convention."""
    titles = set(map(squashed, header))

    def has_header(one: PriceConvention) -> bool:
        return any(titles.issuperset(header.split()) for header in one.headers)

    found = [one for one in (*_PUBLISHERS, YAHOO) if has_header(one)]
    found += [one for one in _PUBLISHERS if one.is_told_by_name and one.symbol_in(path)]
    if found:
        return found[0]
    words = set(re.findall(r"[a-z]+", stated[1].lower())) if (stated := _STATED.search(notes)) else set()
    if "splits" not in words or not words.isdisjoint(("not", "but", "except", "excluding")):
        return UNKNOWN
    adjusted = Adjusted.DIVIDENDS if "dividends" in words else Adjusted.SPLITS
    return replace(UNKNOWN, name="the file", adjusted=adjusted)
