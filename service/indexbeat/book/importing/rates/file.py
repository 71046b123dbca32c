"""Reads interest rates as FRED, the ECB, the Bank of England and the New York Fed publish them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from fractions import Fraction

from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.formats.columns import squashed
from indexbeat.book.identifiers import checked_id
from indexbeat.book.importing.download import IGNORE, NO_VALUE, Download
from indexbeat.book.importing.rates.titles import OVERNIGHT, is_of_interest, rate_name, what_else
from indexbeat.book.importing.spacing import spacing
from indexbeat.book.tables.interest_rates import read_percent, warn_of_fractions
from indexbeat.errors import BookError
from indexbeat.model.interest import InterestRates
from indexbeat.text.wording import counted, some

_COLUMNS = Columns(
    ("date",),
    ("name", "percent"),
    {
        "date": ["observation date", "effective date", "time period", "datum"],
        "name": ["key", "series key", "series", "series id", "rate type"],
        "percent": ["obs value", "rate (%)", "value", "rate"],
    },
)
_OF_PRICES = frozenset({"open", "close", "adjclose", "closelast", "price", "nav"})
_ADVICE = "Name its columns with --column date=Day --column percent=Mid, and the rate with --name"
_Cells = dict[str, list[tuple[int, str, str]]]
"""By the title of a series: each row's number, date and value, as written."""


def read_rates(download: Download, name: str | None = None) -> InterestRates:
    """`name` is for a file of one rate. Raises `BookError`."""
    if not (sheet := _find(download)):
        raise download.unrecognised("interest rates: a date, and a column or rows for each rate", _ADVICE)
    if _has_prices(sheet):
        raise BookError(f"{sheet.label}: is a price history: use `indexbeat import prices`")
    cells, problems = _cells(sheet), download.problems
    for line in sheet.short_lines:
        problems.error(sheet.place(line), "has fewer cells than the header; was the download cut short?")
    problems.raise_errors()
    rates: dict[str, dict[date, Fraction]] = {}
    for title, rate in _names(download, sheet, list(cells), name).items():
        for line, day_text, text in cells[title]:
            try:
                day = sheet.day(day_text)
                if text.lower() not in NO_VALUE:  # or else it is a holiday
                    percent = read_percent(sheet, text)
                    if rates.setdefault(checked_id(rate), {}).setdefault(day, percent) != percent:
                        raise ValueError(f"another row gives {rate} a different rate on {day}")
            except ValueError as error:
                problems.error(sheet.place(line), str(error))
    for rate, by_day in rates.items():
        _check_days(download, rate, sorted(by_day))
    problems.raise_errors()
    if not rates:
        raise BookError(f"{sheet.label}: has no rate in any row")
    warn_of_fractions(sheet, max(abs(one) for by_day in rates.values() for one in by_day.values()), problems)
    return rates


def refuse_interest_rates(download: Download) -> None:
    """For the importers of other numbers. A column that the user names is what the user says."""
    if not set(download.titles.values()) <= {"date", IGNORE}:
        return
    found = download.find(_COLUMNS, _is_header)
    if not found or _has_prices(sheet := found[1]):
        return
    if _is_long(sheet):
        at = sheet.names.index("name")
        titles = [row[at] for line, row in found[0].head if line > sheet.header_line and at < len(row)]
    else:
        titles = list(_columns(sheet).values())
    if title := next(filter(is_of_interest, titles), "percent" if _is_table(sheet) else None):
        raise BookError(
            f"{sheet.label}: holds interest rates ({_shown(title)}): use `indexbeat import rates`. "
            f"If it does not, name the column with --column, or set it aside with --column {IGNORE}=TITLE"
        )


def _find(download: Download) -> Sheet | None:
    if not (found := download.find(_COLUMNS, _is_header)):
        return None
    grid, sheet = found
    if download.form.dates or "ratetype" not in map(squashed, sheet.header):
        return sheet
    american = replace(download, form=download.form.model_copy(update={"dates": "month_first"}))
    return american.sheet(grid, (sheet.header_line, sheet.header), sheet.names)


def _is_header(names: list[str]) -> bool:
    """`Date,2026-03-02` is a caption."""
    return "date" in names and any(name != "date" and any(map(str.isalpha, name)) for name in names)


def _has_prices(sheet: Sheet) -> bool:
    return "percent" not in sheet.names and not _OF_PRICES.isdisjoint(map(squashed, sheet.names))


def _is_long(sheet: Sheet) -> bool:
    return {"name", "percent"} <= set(sheet.names)


def _is_table(sheet: Sheet) -> bool:
    """Whether it is laid out as the book's own table, whose names need not be known."""
    return {"name", "percent"} <= set(map(squashed, sheet.header))


def _columns(sheet: Sheet) -> dict[int, str]:
    if "percent" in sheet.names:
        return {(at := sheet.names.index("percent")): sheet.header[at]}
    aside = ("date", IGNORE, "time_period")  # the ECB's portal gives the date twice
    return {at: title for at, title in enumerate(sheet.header) if title and sheet.names[at] not in aside}


def _cells(sheet: Sheet) -> _Cells:
    def each() -> Iterator[tuple[str, int, str, str]]:
        date_at, columns = sheet.names.index("date"), _columns(sheet)
        name_at = sheet.names.index("name") if _is_long(sheet) else None
        for line, row in sheet.rows():
            for at, title in columns.items():
                yield title if name_at is None else row[name_at], line, row[date_at], row[at]

    cells: _Cells = {}
    for title, line, day, text in each():
        cells.setdefault(title, []).append((line, day, text))
    return cells


def _names(download: Download, sheet: Sheet, titles: list[str], name: str | None) -> dict[str, str]:
    """The name in the book of each series that is taken."""
    if not titles:
        raise BookError(f"{sheet.place(sheet.header_line)}: no rows follow this header")
    others = {title: what_else(title) for title in titles}
    if _is_long(sheet) and (what := what_else(value := sheet.header[sheet.names.index("percent")])):
        raise BookError(f"{sheet.label}: {_shown(value)} is {what}, and no daily interest rate")
    names = {title: known for title in titles if (known := rate_name(title))}
    unknown = [title for title in titles if title not in names and not others[title]]
    if _is_table(sheet):
        names |= {title: title for title in unknown}
    elif name and not names:
        names = {title: title for title in unknown}
        for title in unknown[:1]:
            cause = f"{_shown(title)} is no known series: check that it is a daily rate, in percent a year"
            download.problems.warn(sheet.label, cause)
    if name and len(set(names.values())) > 1:
        raise BookError(
            f"{sheet.label}: holds {some(list(map(_shown, names)))}, so --name cannot name it: "
            "choose a column with --column percent=TITLE, or download one series"
        )
    report = download.problems.warn if names else download.problems.error
    for title in titles:
        if what := others[title]:
            report(sheet.label, f"left out {_shown(title)}: it is {what}, and no daily interest rate")
        elif title not in names:
            advice = f"{'--column percent=TITLE and ' * (len(titles) > 1 and not _is_long(sheet))}--name"
            cause = f"it is no series that is known. If it is a daily rate in percent, take it with {advice}"
            report(sheet.label, f"left out {_shown(title)}: {cause}")
    return dict.fromkeys(names, name) if name else names


def _check_days(download: Download, name: str, days: list[date]) -> None:
    apart, place = spacing(days), str(download.path)
    if apart or (len(days) > 1 and all(day.day == 1 for day in days)):
        cause = (
            f"{name} has a row for {apart.period if apart else 'a month or more'}, which may be an average"
        )
        download.problems.error(place, f"{cause}: download the daily series")
    elif name in OVERNIGHT and (weekend := [day for day in days if day.weekday() > 4]):
        cause = (
            f"{name} is not fixed at weekends, but has {counted(len(weekend), 'such row')}, from {weekend[0]}"
        )
        download.problems.warn(place, f"{cause}: a cash index would compound on them")


def _shown(title: str) -> str:
    return repr(" ".join(title.split())[:120])
