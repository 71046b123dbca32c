"""Reads price histories as their publishers write them."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction

from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.formats.columns import squashed
from indexbeat.book.formats.grids.grid import CellGrid
from indexbeat.book.formats.values.dates import looks_like_date
from indexbeat.book.formats.values.numbers import readings
from indexbeat.book.importing.download import IGNORE, NO_VALUE, Download
from indexbeat.book.importing.fixings.titles import CURRENCIES, are_rates
from indexbeat.book.importing.prices.publishers import UNKNOWN, YAHOO, Adjusted, PriceConvention, publisher_of
from indexbeat.book.tables import cells
from indexbeat.errors import BookError
from indexbeat.text.wording import counted, some

_FIELDS = ("close", "adj_close", "open", "dividends", "capital_gains", "stock_splits")
_TITLES = {
    "date": "datetime, timestamp, date1, trade date, traddt, ex-date, ex-dividend date, observation date, "
    "datum, data",
    "close": "close/last, closing price, close price, clspric, schlusskurs, zamkniecie",
    "adj_close": "adjusted close, close adj, adjusted",
    "open": "open price, opnpric, erster, otwarcie",
    "dividends": "dividend, dividend amount, divcash, ex-dividend",
    "stock_splits": "splits, split, split coefficient, split factor, split ratio",
    "ticker": "symbol, instrument, tckrsymb, code, ric",
    "currency": "ccy, currency code, curr, währung",
    "series": "sctysrs",
}
_COLUMNS = Columns(
    ("date",),
    (*_FIELDS, "ticker", "currency", "series"),
    {name: titles.split(", ") for name, titles in _TITLES.items()},
)
# Beside an open, these can only be the close.
_BARS = replace(_COLUMNS, aliases={**_COLUMNS.aliases, "close": ["price", "last", "last price"]})
_BEARS_ON_LEVEL = re.compile(
    r"(?<!in)div(?!er)|split|adj|factor|distrib|capitalgain|returnofcapital|bonus|rights|spinoff|currency|ccy"
    r"|totalreturn|ausschutt|multiplier"
)
_HARMLESS = re.compile(r"open|high|low|vol|yield|date")
_SHARE_SERIES = frozenset({"EQ", "BE", "BZ", "SM", "ST", "SZ", "RR", "IV"})  # in India: no block deal or bond
_ADVICE = (
    "Name its columns with --column, as in --column date=Day --column close=Last, or by number if the dates "
    "have no title: --column 'date=#1' --column 'close=#5'"
)
_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.=&-]*")
# As the web page has it.
_IN_WORDS = re.compile(r"(\S+) (Dividend|Stock Splits?|Capital Gain)", re.IGNORECASE)
_Layout = dict[str, dict[str, int]]
"""Each field's column, by symbol. The symbol is blank where the header does not name one."""


@dataclass(slots=True)
class History:
    """One instrument's rows. A split is new shares per old."""

    symbol: str
    fields: frozenset[str]
    values: dict[str, dict[date, Fraction]] = field(default_factory=lambda: {name: {} for name in _FIELDS})
    places: dict[date, str] = field(default_factory=dict)
    days_without_close: int = 0
    publisher: PriceConvention = UNKNOWN
    adjusted: Adjusted | None = None
    currency: str = ""  # if the file states it

    @property
    def has_values(self) -> bool:
        splits = self.values["stock_splits"].values()
        return bool(self.values["close"] or self.payments or any(ratio != 1 for ratio in splits))

    @property
    def payments(self) -> dict[date, Fraction]:
        """A fund's capital gains are paid out as its dividends are."""
        dividends, gains = self.values["dividends"], self.values["capital_gains"]
        return dividends | {day: gain + dividends.get(day, 0) for day, gain in gains.items()}


def read_histories(download: Download) -> list[History]:
    """Raises `BookError`."""
    sheet, layout, publisher = _find(download)
    if all("close" not in columns and "adj_close" in columns for columns in layout.values()):
        raise BookError(
            f"{download.path}: has only closes adjusted for dividends; download the Close column too"
        )
    date_at = sheet.names.index("date")
    ticker_at, currency_at = (_place(sheet, name) for name in ("ticker", "currency"))
    series_at = _place(sheet, "series") if publisher.lists_a_market else None
    unread, other_series = _unread(sheet, layout), Counter[str]()
    histories: dict[str, History] = {}
    for line, row in sheet.rows():
        if series_at is not None and row[series_at].upper() not in _SHARE_SERIES:
            other_series[row[series_at]] += 1
            continue
        for at in [at for at in unread if _says_something(row[at])]:
            unread.remove(at)
            download.problems.error(sheet.place(line), _unread_cause(sheet.header[at], row[at]))
        try:
            day = sheet.day(row[date_at])
            for symbol, columns in layout.items():
                symbol = symbol if ticker_at is None else row[ticker_at]
                history = histories.get(symbol) or histories.setdefault(
                    symbol, _history(symbol, sheet, columns, publisher)
                )
                history.places.setdefault(day, sheet.place(line))
                _take(history, sheet, day, {name: row[at] for name, at in columns.items()})
                if currency_at is not None:
                    _take_currency(history, row[currency_at])
        except ValueError as error:
            download.problems.error(sheet.place(line), str(error))
    download.problems.raise_errors()
    if other_series:
        cause = f"left out {counted(other_series.total(), 'row')} of series that are no ordinary trading"
        download.problems.warn(sheet.label, f"{cause} in shares: {some(other_series)}")
    if not histories:
        which = " of a series such as EQ" if other_series else ""
        raise BookError(f"{sheet.place(sheet.header_line)}: no rows{which} follow this header")
    if not any(one.has_values for one in histories.values()):
        raise BookError(f"{sheet.label}: has no close, dividend or split in any row")
    return list(histories.values())


def _place(sheet: Sheet, name: str) -> int | None:
    return sheet.names.index(name) if name in sheet.names else None


def _history(symbol: str, sheet: Sheet, columns: dict[str, int], publisher: PriceConvention) -> History:
    """The title of a close that `--column` named may say more: `Adj Close`, `Last (EUR)`."""
    history = History(symbol, frozenset(columns), publisher=publisher, adjusted=publisher.adjusted)
    if (at := _place(sheet, "close")) is not None:
        title = sheet.header[at]
        if re.search(r"(?<!un)adj", squashed(title)):
            history.adjusted = Adjusted.DIVIDENDS
        for code in re.findall(r"(?<![A-Za-z])[A-Z]{2}[A-Zp](?![A-Za-z])", title):
            if code in (*CURRENCIES, "GBp", "GBX"):
                _take_currency(history, code)
    return history


def _unread(sheet: Sheet, layout: _Layout) -> list[int]:
    """Columns that are not taken, though their titles say that they bear on a level."""
    taken = {at for columns in layout.values() for at in columns.values()} | {_place(sheet, "currency")}
    return [
        at
        for at, (key, name) in enumerate(zip(map(squashed, sheet.header), sheet.names, strict=True))
        if at not in taken
        and name not in (IGNORE, "ticker")
        and (name in _FIELDS or (_BEARS_ON_LEVEL.search(key) and not _HARMLESS.search(key)))
    ]


def _says_something(text: str) -> bool:
    return text.lower() not in NO_VALUE and set(readings(text).values()) != {0}


def _unread_cause(title: str, text: str) -> str:
    return (
        f"the column {title[:60]!r} has {text[:40]!r}, which may bear on a level. Say what it is with "
        f'--column "dividends={title[:60]}", or stock_splits, adj_close, currency or {IGNORE} in its place'
    )


def _take_currency(history: History, text: str) -> None:
    if text.lower() not in NO_VALUE and text != history.currency:
        currency = cells.currency(text)
        if history.currency not in ("", currency):
            raise ValueError(f"is in {currency}, but earlier rows are in {history.currency}")
        history.currency = currency


def _take(history: History, sheet: Sheet, day: date, texts: dict[str, str]) -> None:
    if event := _IN_WORDS.fullmatch(texts.get("open", "")):
        texts = {{"d": "dividends", "s": "stock_splits", "c": "capital_gains"}[event[2][0].lower()]: event[1]}
    for name, text in texts.items():
        if text.lower() in NO_VALUE:
            history.days_without_close += name == "close"
        elif (value := _value(sheet, name, text)) and history.values[name].setdefault(day, value) != value:
            raise ValueError(
                f"{history.places[day]} gives another {name} for {day}; a history must have one row a day"
            )


def _value(sheet: Sheet, name: str, text: str) -> Fraction:
    """Zero, which Yahoo writes for no dividend or split, is wrong only for a close."""
    if name == "stock_splits" and len(terms := re.split("[:/]", text)) == 2:
        new, old = (Fraction(cells.positive(sheet, term.strip(), "split")) for term in terms)
        return new / old
    try:
        if name != "close" and not sheet.number(text):
            return Fraction(0)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    value = Fraction(cells.positive(sheet, text, name))
    if name == "stock_splits":  # one for three comes as 0.333333
        simple = value.limit_denominator(1000)
        return simple if abs(simple - value) < Fraction(1, 10**6) else value
    return value


def _find(download: Download) -> tuple[Sheet, _Layout, PriceConvention]:
    for grid in download.grids if not download.titles else ():
        if stacked := _stacked(download, grid):
            return *stacked, YAHOO
    found = (
        download.find(_COLUMNS, lambda names: {"date", "close"} <= set(names))
        or download.find(_BARS, lambda names: {"date", "close", "open"} <= set(names))
        or download.find(_COLUMNS, _lists_amounts)
    )
    if found:
        grid, sheet = found
        notes = " ".join(cell for line, row in grid.head if line < sheet.header_line for cell in row)
        publisher = publisher_of(sheet.header, download.path, notes)
        form = download.form.model_copy(update={"dates": download.form.dates or publisher.dates})
        sheet = replace(download, form=form).sheet(grid, (sheet.header_line, sheet.header), sheet.names)
        return (
            sheet,
            {"": {name: sheet.names.index(name) for name in _FIELDS if name in sheet.names}},
            publisher,
        )
    if found := download.find(_COLUMNS, lambda names: names[0] == "date" and len(names) > 1):
        sheet = found[1]
        if are_rates(sheet.header[1:]):
            raise BookError(f"{sheet.label}: its columns are currencies: use `indexbeat import fixings`")
        titles = {
            at: title for at, title in enumerate(sheet.header) if at and title and sheet.names[at] != IGNORE
        }
        if titles and "open" not in sheet.names and all(map(_TICKER.fullmatch, titles.values())):
            sheet.names[1:] = [IGNORE] * len(sheet.names[1:])  # DIV and CODE are tickers here
            return sheet, {title: {"close": at} for at, title in titles.items()}, UNKNOWN
    raise download.unrecognised("a price history: Date, with Close, Dividends or Stock Splits", _ADVICE)


def _lists_amounts(names: list[str]) -> bool:
    """A file of dividends or splits. One with prices but no close that is known needs `--column`."""
    has_prices = not {"open", "price", "last", "nav"}.isdisjoint(names)
    return "date" in names and ("adj_close" in names or not (has_prices or set(names).isdisjoint(_FIELDS)))


def _stacked(download: Download, grid: CellGrid) -> tuple[Sheet, _Layout] | None:
    """yfinance's header: a row of fields and a row of tickers, in either order, then perhaps `Date` alone."""
    if len(grid.head) < 3:
        return None
    top = [cells for _, cells in grid.head[:2]]
    top.sort(key=lambda cells: "close" not in map(squashed, cells))
    fields, tickers = top
    has_date_row = _COLUMNS.names(list(filter(None, grid.head[2][1]))) == ["date"]
    is_labelled = {squashed(fields[0]), squashed(tickers[0])} == {"price", "ticker"}
    if len(fields) != len(tickers) or not (has_date_row or is_labelled) or looks_like_date(tickers[0]):
        return None
    layout: _Layout = defaultdict(dict)
    name = ticker = ""
    for at in range(1, len(fields)):
        # A workbook merges the cells that repeat.
        name, ticker = _COLUMNS.names([fields[at]])[0] or name, tickers[at] or ticker
        if name in _FIELDS:
            layout[ticker][name] = at
    header = (grid.head[2 if has_date_row else 1][0], ["Date", *(title or "-" for title in fields[1:])])
    return (
        (download.sheet(grid, header, ["date", *[IGNORE] * len(fields[1:])]), dict(layout))
        if layout
        else None
    )
