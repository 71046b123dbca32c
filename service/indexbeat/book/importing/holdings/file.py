"""Reads a fund publisher's list of holdings."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import takewhile

from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.formats.grids.grid import Row, UnreadableError
from indexbeat.book.formats.notes import is_footer, is_value
from indexbeat.book.formats.values.dates import DateReader, looks_like_date
from indexbeat.book.importing.download import IGNORE, NO_VALUE, Download
from indexbeat.errors import BookError
from indexbeat.text.wording import some

_TITLES = {
    "ticker": "holding ticker, issuer ticker, stock ticker, ticker symbol, symbol, emittententicker, "
    "ticker dell'emittente, beurscode emittent",
    "isin": "isin code",
    "sedol": "",
    "identifier": "security identifier, cusip",
    "name": "security name, holding name, holdings, holding, company, company name, security description, "
    "description, security, nom, nombre, nome, naam",
    "weight": "weight %, weighting, weightings, portfolio weight, percent of fund, % of funds, % of fund, "
    "% of net assets, % of market value, % tna, % weight, gewichtung, gewichtung %, pondération %, peso %, "
    "ponderazione %, weging %, percent of assets, % of assets, percent of net assets, index weight, "
    "index weight %, weightage %, portfolio weight %",
    "value": "market value, market value usd, base market value, marktwert, valeur de marché, "
    "valor de mercado, valore di mercato, marktwaarde",
    "shares": "shares held, quantity, number of shares, shares/par value, shares/par, share/par, nominal, "
    "nominale",
    "kind": "asset class, security type, class of shares, asset type, anlageklasse, classe d'actif, "
    "clase de activo, beleggingscategorie",
    "sector": "sector classification, sektor, secteur, settore",
    "exchange": "börse, bourse, place boursière, bolsa de valores, cambio, beurs",
    "country": "location, trade country name, region, standort, lieu, localisation, localización, "
    "area geografica, locatie",
    "market_currency": "local currency, trading currency, marktwährung, devise de marché, divisa de mercado, "
    "valuta di mercato, beursvaluta",
    "currency": "ccy, currency code, währung, devise, divisa, valuta",
    "receipt": "security depository receipt type",
    "maturity": "maturity date",
    "notional": "notional value, nominalwert",
    "date": "as of date, as of, holdings date, position date",
}
_COLUMNS = Columns(
    (), tuple(_TITLES), {name: titles.split(", ") for name, titles in _TITLES.items() if titles}
)
_CODES, _AMOUNTS = ("ticker", "isin", "sedol", "identifier"), ("weight", "value", "shares")
_NOT_THE_DAY = re.compile("inception|launch|auflage|auflegung|download|export|print|creat", re.IGNORECASE)
_CODE = re.compile(r"[A-Z0-9][A-Z0-9 ./-]{0,11}")
_FUND_COLUMNS = ("fund", "fund_ticker", "etf_ticker", "account")
_DOLLARS = re.compile(r"(?<![A-Z])[A-Z]{1,2}(?=\$)")  # US$, A$
_WEIGHT_OR_CURRENCY = re.compile(r"weight|percent|%|market ?val|currency|ccy", re.IGNORECASE)
_ADVICE = (
    "Name its columns with --column, as in --column ticker=Code --column weight=Part, or give --equal for a "
    "list with no weights"
)
_TOTAL = re.compile(
    r"\b(total[ei]?|totaal|summ?[ae]?|gesamt\w*|razem|итого)\b|[合总總][计計]|합계", re.IGNORECASE
)
_AS_OF = re.compile(r"\bas (of|at)\b", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class FundPosition:
    """One row. An amount that it does not give is None."""

    place: str
    texts: dict[str, str]
    weight: Decimal | None
    value: Decimal | None
    shares: Decimal | None

    @property
    def label(self) -> str:
        return self["name"] or self["ticker"] or self.place

    def __getitem__(self, column: str) -> str:
        return self.texts.get(column, "")


@dataclass(frozen=True, slots=True)
class Holdings:
    day: date
    positions: list[FundPosition]
    sheet: Sheet
    notes: list[Row]  # above the table, or in it and no position
    further: list[Row]  # from the header of a second table on


def read_holdings(download: Download, day: date | None, needs_amounts: bool = True) -> Holdings:
    """`day` goes before the file's own date. Raises `BookError`."""
    found = download.find(_COLUMNS, _is_header)
    if not found and not needs_amounts:
        found = download.find(_COLUMNS, lambda names: not set(names).isdisjoint(_CODES))
    if not found:
        wanted = "fund holdings: a ticker or ISIN, and a weight, market value or shares"
        raise download.unrecognised(wanted, _ADVICE)
    grid, sheet = found
    try:
        rows = list(grid.rows())
    except UnreadableError as error:
        raise BookError(f"{error.place(grid.label)}: {error}") from None
    notes = [row for row in rows if row[0] < sheet.header_line]
    below = [row for row in rows if row[0] > sheet.header_line]
    table = list(
        takewhile(lambda row: row[1] != sheet.header and not _is_header(_COLUMNS.names(row[1])), below)
    )
    if len(table) < len(below):
        download.problems.warn(
            sheet.place(below[len(table)][0]), "a further table starts here, and is left out"
        )
    positions, asides = [], []
    for line, cells in table:
        try:
            if position := _position(sheet, line, cells):
                positions.append(position)
            elif _AS_OF.search(text := " ".join(cells)) and len(text.strip()) < 80:
                notes.append((line, cells))
            else:
                asides.append((line, cells))
        except ValueError as error:
            download.problems.error(sheet.place(line), str(error))
    download.problems.raise_errors()
    positions = [one for one in positions if not _is_total(one, positions)]
    if not positions:
        raise BookError(f"{sheet.place(sheet.header_line)}: no holdings follow this header")
    for column in _FUND_COLUMNS:
        if len(funds := dict.fromkeys(one[column].upper() for one in positions if one[column])) > 1:
            raise BookError(
                f"{download.path}: holds several funds ({some(funds)}); import one at a time, or add them "
                f"up with --column {IGNORE}={column}"
            )
    _warn_of_unread(download, sheet, needs_amounts)
    day = day or _stated_day(download, sheet, positions, notes)
    return Holdings(day, positions, sheet, notes + asides, below[len(table) :])


def further_positions(download: Download, holdings: Holdings) -> Iterator[FundPosition]:
    """The rows of the tables after the first, as far as they can be read."""
    grid, sheet = next(one for one in download.grids if one.label == holdings.sheet.label), holdings.sheet
    for line, cells in holdings.further:
        if _is_header(names := _COLUMNS.names(cells)):
            sheet = download.sheet(grid, (line, cells), names)
            continue
        with suppress(ValueError):
            if position := _position(sheet, line, cells):
                yield position


def _warn_of_unread(download: Download, sheet: Sheet, needs_amounts: bool) -> None:
    """Titles like that of a weight or a currency, in a file that has none which is known."""
    for title, name in zip(sheet.header, sheet.names, strict=True):
        if name not in (*_TITLES, IGNORE) and (like := _WEIGHT_OR_CURRENCY.search(title)):
            is_currency = like[0].lower() in ("currency", "ccy")
            wanted = ("currency", "market_currency") if is_currency else ("weight", "value")
            if set(sheet.names).isdisjoint(wanted) and (is_currency or needs_amounts):
                advice = f'if it is the {wanted[0]}, give --column "{wanted[0]}={title[:60]}"'
                cause = f"the column {title[:60]!r} is not read; {advice}"
                download.problems.warn(sheet.place(sheet.header_line), cause)


def _is_header(names: list[str]) -> bool:
    return not set(names).isdisjoint(_CODES) and not set(names).isdisjoint(_AMOUNTS)


def _position(sheet: Sheet, line: int, cells: list[str]) -> FundPosition | None:
    """None for a title, a total or a footnote."""
    texts = {name: cell for name, cell in zip(sheet.names, cells, strict=False) if cell.strip("-")}
    amounts = [_DOLLARS.sub("", texts.get(column, "")).strip("£<% ") for column in _AMOUNTS]
    is_sparse = sum(map(bool, cells)) <= min(2, len(sheet.header) - 1)
    has_code = any(_CODE.fullmatch(texts.get(column, "")) for column in _CODES)
    if set(sheet.names).isdisjoint(_AMOUNTS):  # in a bare list, a long name is no sign of a footnote
        codes = (texts.get(column, "") for column in _CODES)
        is_listed = any(code and " " not in code and code.rstrip(":") != "Total" for code in codes)
        is_note = not (has_code or is_listed) and (is_sparse or is_footer(cells, sheet.names))
    else:
        is_note = is_footer(cells, sheet.names) or (
            is_sparse and not (has_code or any(map(is_value, amounts)))
        )
    if is_note:
        return None
    titled = max(at for at, title in enumerate(sheet.header, 1) if title)
    if len(cells) < titled or (any(cells[titled:]) and len(cells) > len(sheet.header)):
        raise ValueError(f"{len(cells)} cells under a header of {titled}; was the download cut short?")
    weight, value, shares = (_amount(sheet, *pair) for pair in zip(_AMOUNTS, amounts, strict=True))
    if weight and texts["weight"].startswith("<"):
        weight /= 2  # the middle of what `<0.01%` may be
    return FundPosition(sheet.place(line), texts, weight, value, shares)


def _is_total(position: FundPosition, positions: list[FundPosition]) -> bool:
    """One among the rows, or in other words than a footer's. A total return swap is not their sum."""
    if any(_CODE.fullmatch(position[column]) for column in _CODES):
        return False
    if not any(map(_TOTAL.search, position.texts.values())):
        return False
    return any(
        abs(sum(getattr(one, column) or 0 for one in positions) / own - 2) < Decimal("0.01")
        for column in _AMOUNTS
        if (own := getattr(position, column))
    )


def _amount(sheet: Sheet, column: str, text: str) -> Decimal | None:
    try:
        return None if text.lower() in NO_VALUE else sheet.number(text)
    except ValueError as error:
        raise ValueError(f"{column} {error}") from None


def _stated_day(download: Download, sheet: Sheet, positions: list[FundPosition], notes: list[Row]) -> date:
    dated = {position["date"]: position.place for position in positions if position["date"]}
    if len(dated) > 1:
        raise BookError(
            f"{download.path}: holds several dates ({', '.join(list(dated)[:3])}); import one at a time"
        )
    captions = [row for row in notes if not _NOT_THE_DAY.search(" ".join(row[1]))]
    captions.sort(key=lambda row: not _AS_OF.search(" ".join(row[1])))
    found = [
        *dated.items(),
        *((text, sheet.place(line)) for line, cells in captions for text in _dates_in(cells)),
    ]
    if not found:
        raise BookError(f"{download.path}: does not say which day it is for; give that with --date")
    (text, place), form = found[0], download.form
    is_ark = {"fund", "company", "cusip"} <= set(map(str.lower, sheet.header))
    if not form.dates and (is_ark or "fund_ticker" in sheet.names):  # or Invesco's American layout
        form = form.model_copy(update={"dates": "month_first"})
    try:
        return DateReader(form, lambda: [text for text, _ in found]).day(text)
    except ValueError as error:
        raise BookError(f"{place}: {error}; or give the day with --date") from None


def _dates_in(cells: Iterable[str]) -> Iterator[str]:
    words = " ".join(cells).split()
    runs = (" ".join(words[at : at + length]) for at in range(len(words)) for length in (3, 1))
    return filter(looks_like_date, (run.strip("().,;") for run in runs))
