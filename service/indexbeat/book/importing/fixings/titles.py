"""Which currency pair a publisher's column holds."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from indexbeat.book.formats.columns import squashed
from indexbeat.book.importing.venues import BY_CURRENCY
from indexbeat.model.fx import is_pair

# The Bank of England's series are XUDL, one of these, then S for a pound's worth or D for a dollar's.
_SERIES = {
    "US": "USD", "GB": "GBP", "ER": "EUR", "JY": "JPY", "SF": "CHF", "CD": "CAD", "AD": "AUD", "ND": "NZD",
    "DK": "DKK", "NK": "NOK", "SK": "SEK", "HD": "HKD", "SG": "SGD", "ZR": "ZAR", "TW": "TWD", "SR": "SAR",
}  # fmt: skip
# How the Bank's names for currencies start, once squashed.
_NAMES = {
    "us": "USD", "sterling": "GBP", "euro": "EUR", "japanese": "JPY", "swiss": "CHF", "canadian": "CAD",
    "australian": "AUD", "newzealand": "NZD", "danish": "DKK", "norwegian": "NOK", "swedish": "SEK",
    "hongkong": "HKD", "singapore": "SGD", "southafrican": "ZAR", "taiwan": "TWD", "saudi": "SAR",
    "chinese": "CNY", "czech": "CZK", "hungarian": "HUF", "indian": "INR", "israeli": "ILS", "polish": "PLN",
    "malaysian": "MYR", "southkorean": "KRW", "thai": "THB", "turkish": "TRY", "brazilian": "BRL",
}  # fmt: skip
# The Federal Reserve's countries, which FRED's daily series use too.
_COUNTRIES = {
    "US": "USD", "AL": "AUD", "BZ": "BRL", "CA": "CAD", "CH": "CNY", "DN": "DKK", "EU": "EUR", "HK": "HKD",
    "IN": "INR", "JA": "JPY", "JP": "JPY", "KO": "KRW", "MA": "MYR", "MX": "MXN", "NO": "NOK", "NZ": "NZD",
    "SD": "SEK", "SF": "ZAR", "SI": "SGD", "SL": "LKR", "SZ": "CHF", "TA": "TWD", "TH": "THB", "UK": "GBP",
}  # fmt: skip
CURRENCIES = frozenset({*_NAMES.values(), *BY_CURRENCY})
_ONE_MONTH = re.compile(r"[ _-]?(1m|fwd|forward)$", re.IGNORECASE)
_COUNT = r"(?<![\d.,#])(10{0,4})(?![\d.,])"
# `100 JPY`, `JPY(100)`, `100JPY/CNY` and `INR / 100 JPY`: the currency that is counted is the base.
_COUNTED = re.compile(
    rf"(?:([A-Z]{{3}}) ?(?:/|per) ?(?=\d))?(?:{_COUNT} ?([A-Z]{{3}})|([A-Z]{{3}}) ?\(?{_COUNT}\)?)"
    r"(?: ?/ ?([A-Z]{3}))?"
)
_INTO = re.compile(r"(spot exchange rates?|forward exchange rate, 1 month)\W+(.+) into (.+)", re.IGNORECASE)


class Series(NamedTuple):
    """So much of `quoted` for `units` of `base`. A title that is one currency leaves the other blank."""

    base: str
    quoted: str
    is_forward: bool = False
    units: int = 1


def series_of(title: str) -> Series | None:
    title = " ".join(title.split())
    if coded := _coded(title.upper()):
        return coded
    if ecb := re.search(r"EXR\.D\.([A-Z]{3})\.([A-Z]{3})\.SP00", title):
        return Series(ecb[2], ecb[1])
    if (code := re.search(r"\bXUDL([A-Z]{2})([SD])\b", title)) and code[1] in _SERIES:
        return Series("GBP" if code[2] == "S" else "USD", _SERIES[code[1]])
    if into := _INTO.match(title):
        quoted, base = _named(into[2]), _named(into[3])
        return Series(base, quoted, "forward" in into[1].lower()) if is_pair(f"{base}/{quoted}") else None
    if counted := _COUNTED.fullmatch(title):
        quoted, units = counted[1] or counted[6] or "", int(counted[2] or counted[5])
        return Series(counted[3] or counted[4], quoted, units=units)
    bare = _ONE_MONTH.sub("", title)
    if yahoo := re.fullmatch(r"([A-Z]{3})=X", bare):
        return Series("USD", yahoo[1])
    if codes := re.fullmatch(r"(?:([A-Z]{3})[/_. -]?)?([A-Z]{3})(?:=X)?", bare.upper()):
        is_known = codes[2] in _NAMES.values() or (bare.isupper() and codes[1] in (None, *_NAMES.values()))
        return Series(codes[1] or "", codes[2], bare != title) if is_known or len(bare) == 3 else None
    return None


def units_in(title: str) -> int:
    """Of a column whose pair the user gives: `Yen (100)`."""
    return max(map(int, re.findall(_COUNT, title)), default=1)


def _coded(title: str) -> Series | None:
    """The daily series of FRED, the Federal Reserve's H.10, and the central banks of Canada and Australia."""
    if fred := re.fullmatch(r"DEX([A-Z]{2})([A-Z]{2})", title):
        quoted, base = fred.groups()
    elif fed := re.search(r"(?:^|/)RXI(\$US)?_N\.B\.([A-Z]{2})$", title):
        quoted, base = ("US", fed[2]) if fed[1] else (fed[2], "US")
    elif canada := re.fullmatch(r"FX([A-Z]{3})([A-Z]{3})", title):
        return Series(canada[1], canada[2]) if "CAD" in canada.groups() else None
    else:
        return Series("AUD", australia[1]) if (australia := re.fullmatch(r"A\$1=([A-Z]{3})", title)) else None
    return Series(_COUNTRIES[base], _COUNTRIES[quoted]) if {base, quoted} <= _COUNTRIES.keys() else None


def pair_in_name(path: Path) -> Series | None:
    """`USD_INR Historical Data.csv`, `eurusd_d.csv` and `fx_daily_EUR_USD.csv`."""
    pairs = re.findall(r"(?<![A-Z])(?=([A-Z]{3})[_-]?([A-Z]{3})(?![A-Z]))", path.name.upper())
    return next((Series(*pair) for pair in pairs if CURRENCIES.issuperset(pair)), None)


def are_rates(titles: Sequence[str]) -> bool:
    """A ticker or two may look like a currency; most of a header does not."""
    if any(map(_coded, titles)):
        return True
    known = sum(title in _NAMES.values() for title in titles)
    return known >= 3 and known * 2 > len(titles)


def _named(name: str) -> str:
    return next((code for start, code in _NAMES.items() if squashed(name).startswith(start)), "")


def implied_base(currencies: Sequence[str], yen_rate: float | None) -> str | None:
    """The ECB lists the dollar and not the euro. Others list the euro and not the dollar."""
    if yen_rate is not None and yen_rate < 1:  # the base per yen, not yen per base
        return None
    if "USD" in currencies and "EUR" not in currencies:
        return "EUR"
    return "USD" if "EUR" in currencies and "USD" not in currencies and yen_rate else None
