"""Reads exchange rates as central banks and vendors publish them."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.formats.grids.grid import CellGrid, Row
from indexbeat.book.formats.notes import is_value
from indexbeat.book.importing.download import IGNORE, NO_VALUE, Download
from indexbeat.book.importing.fixings.ranges import unlikely
from indexbeat.book.importing.fixings.titles import (
    CURRENCIES,
    Series,
    implied_base,
    pair_in_name,
    series_of,
    units_in,
)
from indexbeat.book.importing.prices.symbols import symbol_in_name
from indexbeat.book.importing.spacing import spacing
from indexbeat.book.problems import MOST_SHOWN
from indexbeat.book.tables import cells
from indexbeat.errors import BookError

_COLUMNS = Columns(
    ("date",),
    ("pair", "rate", "forward", "close", "base", "quoted", "units", "unit_mult"),
    {
        "date": ["time period", "datetime", "observation date", "timestamp", "series id", "datum", "data"],
        "pair": ["series", "key"],
        "rate": ["value", "obs value"],
        "close": ["price", "close/last", "schlusskurs", "zamkniecie"],
        "base": ["base cur", "base currency"],
        "quoted": ["quote cur", "quote currency"],
        "units": ["nominal", "amount"],
    },
)
_ADVICE = (
    "Name the pair with --pair USD/INR, and columns with --column date=Day --column rate=Mid, or by "
    "number if the dates have no title: --column 'date=#1' --column 'rate=#2'"
)
_SIDES = (
    "if they are units for one dollar, give --base USD; if they are each currency's price in dollars, "
    "--quote USD; or else title each column as a pair such as EUR/USD"
)
Rates = dict[Series, dict[date, Decimal]]
_Cell = tuple[int, str, Series, str, Decimal]
"""A row's number, its date, and a rate as written, with how many of the base currency that is for."""


def read_rates(
    download: Download, base: str | None, pair: Series | None = None, quote: str | None = None
) -> Rates:
    """`base` or `quote` is for columns of one currency, `pair` for a file of one rate. Raises `BookError`."""
    found = download.find(_COLUMNS, lambda names: "date" in names and sum(map(bool, names)) > 1)
    rates: Rates = {}
    if found:
        grid, sheet = found
        for line, day_text, series, text, units in _cells(download, grid, sheet, pair):
            try:
                day = sheet.day(day_text)
                if text.lower() not in NO_VALUE:
                    what, count = f"{series.quoted or series.base} rate", max(units, Decimal(series.units))
                    rate = cells.positive(sheet, text, what)
                    rate = rate if count == 1 else rate / count
                    if rates.setdefault(series._replace(units=1), {}).setdefault(day, rate) != rate:
                        raise ValueError(f"another row gives a different {what} on {day}")
            except ValueError as error:
                download.problems.error(sheet.place(line), str(error))
    download.problems.raise_errors()
    if not rates:
        wanted = "exchange rates with any rate below it: a date, and currencies or pairs"
        raise download.unrecognised(wanted, _ADVICE)
    rates = _as_pairs(download, rates, base, quote, pair)
    for series, by_day in rates.items():
        if not series.is_forward and (cause := unlikely(series.base, series.quoted, by_day)):
            hint = "is it upside down, or for 100 units? If so, delete its fixings' file and import it again"
            download.problems.warn(str(download.path), f"{cause}: {hint}")
    if apart := spacing({day for by_day in rates.values() for day in by_day}):
        cause = f"has a row for {apart.period}, not for a day: each is taken as the fixing of its date"
        download.problems.warn(str(download.path), f"{cause}, though it may be an average or a later rate")
    return rates


def _cells(download: Download, grid: CellGrid, sheet: Sheet, pair: Series | None) -> Iterator[_Cell]:
    names = set(sheet.names)
    is_long = "rate" in names and ("pair" in names or {"base", "quoted"} <= names)
    columns = {} if is_long else _series_columns(download, grid, sheet, pair)
    for line, row in _rate_rows(download, sheet) if is_long or columns else ():
        texts = dict(zip(sheet.names, row, strict=True))
        try:
            sheet.day(day := texts["date"])  # once, not for each column
            units = _units(sheet, texts)
            if is_long:
                title = texts["pair"] if "pair" in texts else f"{texts['base']}/{texts['quoted']}"
                if not (series := series_of(title) or pair):
                    raise ValueError(f"{title[:40]!r} is no currency pair or known series")
                yield line, day, series, texts["rate"], units
                yield line, day, series._replace(is_forward=True), texts.get("forward", ""), units
        except ValueError as error:
            download.problems.error(sheet.place(line), str(error))
            continue
        for at, series in columns.items():
            yield line, day, series, row[at], units
        if not is_long and line in sheet.short_lines[:MOST_SHOWN]:
            cause = "has fewer cells than the header; was the download cut short?"
            download.problems.error(sheet.place(line), cause)


def _rate_rows(download: Download, sheet: Sheet) -> Iterator[Row]:
    """Without rows of words, such as names, and the legend that one starts further down."""
    at, has_begun, is_legend = sheet.names.index("date"), False, False
    for line, row in sheet.rows():
        if any(map(str.isdecimal, row[at])):
            has_begun, is_legend = True, False
        elif not any(map(is_value, row)):
            is_legend = has_begun
            continue
        elif is_legend and row[at]:
            download.problems.warn(sheet.place(line), f"{row[at][:40]!r} is no date, so its row is left out")
            continue
        yield line, row


def _units(sheet: Sheet, texts: dict[str, str]) -> Decimal:
    """Some banks quote kronor or yen by the hundred, as a count or as a power of ten."""
    units = cells.positive(sheet, texts["units"], "units") if texts.get("units") else Decimal(1)
    if units not in (1, 10, 100, 1000, 10_000):
        raise ValueError(
            f"a rate for {units} units is unlikely; if that is not what it is, use --column {IGNORE}=TITLE"
        )
    if (power := texts.get("unit_mult") or "0") not in ("0", "1", "2", "3", "4"):
        raise ValueError(f"the unit multiplier {power[:40]!r} is no power of ten from 0 to 4")
    return units.scaleb(int(power))


def _series_columns(
    download: Download, grid: CellGrid, sheet: Sheet, pair: Series | None
) -> dict[int, Series]:
    aside = ("date", "units", "unit_mult", IGNORE, "time_period")  # the ECB's portal gives the date twice
    titles = {at: title for at, title in enumerate(sheet.header) if title and sheet.names[at] not in aside}
    if lone := next((name for name in ("rate", "close") if name in sheet.names), None):
        at = sheet.names.index(lone)
        named = series_of(symbol_in_name(download.path, {}) or "") if "=X" in download.path.name else None
        if series := series_of(sheet.header[at]) if len(sheet.header[at]) > 3 else None:
            return {at: series}
        if not (series := pair or named or pair_in_name(download.path)) or not series.base:
            raise BookError(
                f"{download.path}: does not say which rate it holds: give it as --pair USD/INR, for rupees "
                "to the dollar. If it is a price history, use `import prices`"
            )
        series = series._replace(units=units_in(sheet.header[at]))
        forward = (
            {sheet.names.index("forward"): series._replace(is_forward=True)}
            if "forward" in sheet.names
            else {}
        )
        return {at: series} | forward
    # The Reserve Bank of Australia's header has codes, and its titles are some rows above.
    above = next((cells for _, cells in grid.head if any(cell.startswith("A$1=") for cell in cells)), [])
    titles |= {at: title for at, title in enumerate(above) if at in titles}
    columns = {at: series for at, title in titles.items() if (series := series_of(title))}
    is_other = any(one.base or one.quoted in CURRENCIES.difference(pair or ()) for one in columns.values())
    if pair and len(titles) == 1 and not is_other:
        return {at: pair._replace(units=units_in(title)) for at, title in titles.items()}
    for at in sorted(titles.keys() - columns.keys()) if columns else ():
        cause = f"the column {' '.join(titles[at].split())[:100]!r} is no rate that is known, and is left out"
        download.problems.warn(sheet.place(sheet.header_line), cause)
    return columns


def _as_pairs(
    download: Download, rates: Rates, base: str | None, quote: str | None, pair: Series | None
) -> Rates:
    """Gives a title of one currency its other side."""
    is_counted = any(not series.quoted for series in rates)
    if pair:
        base, quote = (None, pair.quoted) if is_counted else (base or pair.base, None)
    elif is_counted and not quote:
        raise BookError(
            f"{download.path}: gives the price of each currency, and does not say in which: "
            "if that is koruny, give --quote CZK"
        )
    elif not (base or quote) and not all(series.base for series in rates):
        base = _guessed_base(download, rates)

    def whole(series: Series) -> Series:
        if series.base and series.quoted:
            return series
        if quote:
            return series._replace(base=series.base or series.quoted, quoted=quote)
        return series._replace(base=base or "")

    if pair and (others := [one for one in rates if whole(one)[:2] != pair[:2]]):
        held = min("/".join(filter(None, one[:2])) for one in others)
        raise BookError(f"{download.path}: says that it holds {held}, which --pair goes against")
    pairs: Rates = {}
    for series, by_day in rates.items():
        had = pairs.setdefault(found := whole(series), {})
        if any(had.setdefault(day, rate) != rate for day, rate in by_day.items()):
            raise BookError(
                f"{download.path}: two columns give different {found.base}/{found.quoted} rates: set one "
                f"aside with --column {IGNORE}=TITLE"
            )
    return {series: by_day for series, by_day in pairs.items() if series.base != series.quoted}


def _guessed_base(download: Download, rates: Rates) -> str:
    bare = {series.quoted: by_day for series, by_day in rates.items() if series == Series("", series.quoted)}
    yen_rate = next(map(float, bare.get("JPY", {}).values()), None)
    base = implied_base(list(bare), yen_rate)
    if not base or any(unlikely(base, quoted, by_day) for quoted, by_day in bare.items()):
        raise BookError(f"{download.path}: does not say what its rates are against; {_SIDES}")
    if not yen_rate:  # a dollar's price in Canada looks like a euro's in dollars
        cause = f"does not say what its rates are against, so they are taken as units for one {base}"
        download.problems.warn(str(download.path), f"{cause}; if they are not, give --base or --quote")
    return base
