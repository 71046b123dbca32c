import re
import shlex
from collections.abc import Callable
from datetime import date
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from indexbeat.book.calendars.sessions import Calendars
from indexbeat.book.identifiers import checked_id
from indexbeat.book.importing.download import IGNORE, Download
from indexbeat.book.importing.fixings.importer import import_fixings
from indexbeat.book.importing.gaps import gaps
from indexbeat.book.importing.holdings.importer import import_holdings
from indexbeat.book.importing.holdings.nav import Given, import_nav
from indexbeat.book.importing.prices.importer import import_prices
from indexbeat.book.importing.prices.publishers import Adjusted
from indexbeat.book.importing.rates.importer import import_rates
from indexbeat.book.importing.report import Report
from indexbeat.book.importing.target import Target
from indexbeat.book.tables import cells
from indexbeat.cli.options import date_option
from indexbeat.cli.output import warn, with_progress
from indexbeat.errors import BookError
from indexbeat.model.fx import is_pair, major


class ImportKind(StrEnum):
    HOLDINGS = "holdings"
    PRICES = "prices"
    FIXINGS = "fixings"
    RATES = "rates"


_WEIGHT_FLAGS = ("--equal", "--skip-unpriced")
_FLAGS = {
    ImportKind.HOLDINGS: ("--family", "--date", "--currency", "--exchange", "--nav", *_WEIGHT_FLAGS),
    ImportKind.PRICES: ("--instrument", "--currency", "--exchange", "--adjusted"),
    ImportKind.FIXINGS: ("--base", "--quote", "--from", "--pair"),
    ImportKind.RATES: ("--name", "--from"),
}
_NAV_FLAGS = ("--units", "--other-assets", "--base")


def _option(flag: str, metavar: str, help_text: str, read: Callable[[str], str] = str) -> object:
    def parse(text: str) -> str:
        try:
            return read(text)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(flag, metavar=metavar, parser=parse, help=help_text, show_default=False)


def _calendar(text: str) -> str:
    return Calendars().add_any_case(text).name


def _amount(text: str) -> str:
    if not re.fullmatch(r"[-+]?\d{1,20}(\.\d{1,18})?", text, re.ASCII):
        raise ValueError(f"{text[:40]!r} is no plain number: write it as 1250000.5")
    return text


def _units(text: str) -> str:
    if Fraction(_amount(text)) <= 0:
        raise ValueError("the units in issue must be above zero")
    return text


def _pair(text: str) -> str:
    codes = re.fullmatch(r"([A-Z]{3})/?([A-Z]{3})", text.upper())
    if not codes or not is_pair(pair := f"{codes[1]}/{codes[2]}"):
        raise ValueError(f"{text[:40]!r} is no pair such as USD/INR, for rupees to the dollar")
    return pair


def _titles(columns: list[str]) -> dict[str, str]:
    """The column that each title stands for."""
    titles: dict[str, str] = {}
    for text in columns:
        name, _, title = map(str.strip, text.partition("="))
        if not name or not title:
            raise typer.BadParameter(f"--column takes NAME=TITLE, such as close=Price, not {text[:40]!r}")
        if title in titles or (name != IGNORE and name in titles.values()):
            raise typer.BadParameter(f"--column {text[:40]} repeats a name or a title")
        titles[title] = name
    return titles


def command(
    kind: Annotated[ImportKind, typer.Argument(metavar="KIND", help="holdings, prices, fixings or rates.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="As the publisher issued them.")],
    book: Annotated[Path, typer.Option("--book", metavar="BOOK", help="The book's folder; made if need be.")],
    family: Annotated[str | None, _option("--family", "NAME", "Holdings: the family that gets them.")] = None,
    day: Annotated[date | None, date_option("--date", "Holdings: their day. Default: the file's.")] = None,
    instrument: Annotated[
        str | None,
        _option("--instrument", "ID", "Prices: whose they are. Default: from the file or its name."),
    ] = None,
    currency: Annotated[
        str | None,
        _option("--currency", "CODE", "Prices: their unit. Holdings: for rows with none.", cells.currency),
    ] = None,
    exchange: Annotated[
        str | None, _option("--exchange", "MIC", "For new instruments whose file names none.", _calendar)
    ] = None,
    base: Annotated[
        str | None,
        _option(
            "--base",
            "CODE",
            "Fixings: the currency that rates are for one of. With --nav: the fund's currency.",
            cells.currency,
        ),
    ] = None,
    quote: Annotated[
        str | None,
        _option("--quote", "CODE", "Fixings: the currency in which the others are priced.", cells.currency),
    ] = None,
    since: Annotated[date | None, date_option("--from", "Fixings, rates: leave out earlier days.")] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column", metavar="NAME=TITLE", help="A column that was not recognised. May be repeated."
        ),
    ] = None,
    adjusted: Annotated[
        Adjusted | None,
        typer.Option("--adjusted", help="Prices: what the closes are adjusted for. Default: by publisher."),
    ] = None,
    pair: Annotated[
        str | None, _option("--pair", "USD/INR", "Fixings: the pair of a file that names none.", _pair)
    ] = None,
    equal: Annotated[bool, typer.Option("--equal", help="Holdings: weigh the members equally.")] = False,
    skip_unpriced: Annotated[
        bool, typer.Option("--skip-unpriced", help="Holdings: leave out members with no close in the book.")
    ] = False,
    nav: Annotated[
        bool, typer.Option("--nav", help="Holdings: keep share counts, cash and units, for a value per unit.")
    ] = False,
    units: Annotated[
        str | None, _option("--units", "N", "With --nav: the units in issue. Default: the file's.", _units)
    ] = None,
    other_assets: Annotated[
        str | None,
        _option("--other-assets", "N", "With --nav: assets less liabilities that the file omits.", _amount),
    ] = None,
    name: Annotated[
        str | None, _option("--name", "NAME", "Rates: the book's name for the file's one rate.", checked_id)
    ] = None,
) -> None:
    """Take a publisher's own file into a book: holdings, prices, exchange rates or interest rates.

    It adds files, overwrites nothing, and says what the book still lacks.

    Example: `indexbeat import holdings URTH_holdings.csv --book mybook --family world`
    """
    flags = {"--family": family, "--date": day, "--instrument": instrument, "--currency": currency}
    others = {
        "--exchange": exchange,
        "--base": base,
        "--quote": quote,
        "--from": since,
        "--nav": nav,
        "--name": name,
    }
    others |= {"--adjusted": adjusted, "--pair": pair, "--equal": equal, "--skip-unpriced": skip_unpriced}
    for flag, value in (flags | others | {"--units": units, "--other-assets": other_assets}).items():
        if value and flag not in _FLAGS[kind] and not (nav and flag in _NAV_FLAGS):
            unless = " without --nav" if kind is ImportKind.HOLDINGS and flag in _NAV_FLAGS else ""
            raise typer.BadParameter(f"{flag} does not go with {kind}{unless}")
    if nav and (equal or skip_unpriced):
        raise typer.BadParameter(
            f"--nav keeps every row as it is, so {' and '.join(_WEIGHT_FLAGS)} do not apply"
        )
    if quote and (base or pair):
        raise typer.BadParameter("--quote gives the rates' direction, so it goes with no --base or --pair")
    titles = _titles(columns or [])
    if (units or other_assets) and len(files) > 1:
        raise typer.BadParameter("--units and --other-assets are one day's: import one file at a time")
    if kind is ImportKind.HOLDINGS and not family:
        raise typer.BadParameter("holdings need --family, the name of the family that gets them")
    target, failures, reports = Target(book), [], {}

    def take(download: Download) -> Report:
        if family and nav:
            given = Given(
                Fraction(units) if units else None, Fraction(other_assets or 0), base and major(base)
            )
            return import_nav(download, target, family, given, day, currency, exchange)
        if family:
            return import_holdings(
                download, target, family, day, currency, exchange, equal=equal, skip_unpriced=skip_unpriced
            )
        if kind is ImportKind.PRICES:
            return import_prices(download, target, instrument, currency, exchange, adjusted)
        if kind is ImportKind.RATES:
            return import_rates(download, target, name, since)
        return import_fixings(download, target, base and major(base), since, pair, quote and major(quote))

    for path in with_progress(files, "Importing", len(files)):
        try:
            reports[path] = take(Download.open(path, target.tables, titles))
        except BookError as error:
            failures.append(f"{error}\n{path}: nothing was taken from this file")
    if reports:
        _tell(reports, target)
    if failures:
        raise BookError("\n".join(failures))


def _tell(reports: dict[Path, Report], target: Target) -> None:
    for path, report in reports.items():
        print(f"{path}:", *report.lines, sep="\n  ")
        warn(report.warnings)
    print("Wrote:" if target.written else "Wrote nothing.", *target.written, sep="\n  ")
    if lacking := gaps(target):
        print("The book still lacks:", *lacking, sep="\n  ")
    else:
        print(f"The book has what it needs to start. Next: indexbeat history {shlex.quote(str(target.path))}")
