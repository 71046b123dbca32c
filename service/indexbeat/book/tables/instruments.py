"""The `instruments` table."""

from collections.abc import Iterable

from indexbeat.book.calendars.sessions import Calendars
from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.identifiers import checked_id, checked_isin
from indexbeat.book.problems import Problems
from indexbeat.book.settings.guard import LIMIT_COLUMN, parse_limit
from indexbeat.book.tables import cells
from indexbeat.model.instrument import Instrument
from indexbeat.model.snapshot import CASH_PREFIX

INSTRUMENT_COLUMNS = Columns(("id", "currency", "exchange"), ("country", "name", "isin"))


def read_instruments(
    sheets: Iterable[Sheet], calendars: Calendars, problems: Problems
) -> dict[str, Instrument]:
    instruments: dict[str, Instrument] = {}
    places: dict[str, tuple[Sheet, int]] = {}
    for sheet in sheets:
        for line, row in sheet.rows():
            named = {name: cell for name, cell in zip(sheet.names, row, strict=True) if cell and name}
            key, currency, exchange, country, name, isin = (
                named.pop(column, "") for column in INSTRUMENT_COLUMNS.required + INSTRUMENT_COLUMNS.optional
            )
            if key and key in places:
                problems.error(
                    sheet.place(line), f"{key} is already in {places[key][0].place(places[key][1])}"
                )
                continue
            try:
                if checked_id(key).startswith(CASH_PREFIX):
                    raise ValueError(f"{key} needs no row: any id that starts with {CASH_PREFIX!r} is cash")
                currency = cells.currency(currency)
            except ValueError as error:
                problems.error(sheet.place(line), str(error))
            try:
                exchange = calendars.add_any_case(exchange).name
            except ValueError as error:
                problems.error(sheet.place(line), f"exchange {error}")
            try:
                isin = isin and checked_isin(isin)
            except ValueError as error:
                problems.warn(sheet.place(line), str(error))
            try:
                if LIMIT_COLUMN in named:
                    parse_limit(named[LIMIT_COLUMN])
            except ValueError as error:
                problems.error(sheet.place(line), f"{LIMIT_COLUMN} {error}")
            # Kept even if faulty, so that every row that names it does not fail too.
            instruments[key] = Instrument.of(key, currency, exchange, country.upper(), name, isin, named)
            places[key] = (sheet, line)
    return instruments
