"""The book that is imported into: what it holds already, and new files for it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from fractions import Fraction
from functools import cached_property
from itertools import chain, count
from pathlib import Path

from indexbeat.book.calendars.sessions import Calendars
from indexbeat.book.formats import Columns, Sheet, read_sheets, table_files
from indexbeat.book.formats.writing import csv_text
from indexbeat.book.problems import Problems
from indexbeat.book.settings.file import Settings, load_settings
from indexbeat.book.tables.actions import ACTION_COLUMNS, read_actions
from indexbeat.book.tables.closes import CLOSE_COLUMNS, PriceTable, read_closes
from indexbeat.book.tables.fixings import FIXING_COLUMNS, read_fixings
from indexbeat.book.tables.instruments import INSTRUMENT_COLUMNS, read_instruments
from indexbeat.book.tables.interest_rates import INTEREST_RATE_COLUMNS, read_interest_rates
from indexbeat.book.whole_files import write_whole
from indexbeat.errors import BookError
from indexbeat.model.actions import REMOVALS, Action, ActionType, as_they_concern, in_order
from indexbeat.model.instrument import Instrument
from indexbeat.model.lineage import Lineage


def departures(actions: Iterable[Action]) -> dict[str, Action]:
    """The removal or insolvency that stands for each id after these ordered actions."""
    found: dict[str, Action] = {}
    for action in actions:
        if action.type in REMOVALS or action.type is ActionType.INSOLVENCY:
            found[action.instrument] = action
        elif action.type is ActionType.ID_CHANGE and action.other:
            cause = found.get(action.instrument)
            if cause and cause.type is ActionType.INSOLVENCY:  # a removed id follows no change
                found[action.other] = cause
    return found


class Target:
    """Its tables are read leniently, since an import may be just what a faulty book needs."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise BookError(f"{path}: is a file, but a book is a folder")
        self.path = path
        self.tables = (load_settings(path) if path.exists() else Settings()).tables
        self.written: list[Path] = []

    def sheets(self, table: str, columns: Columns) -> Iterator[Sheet]:
        return read_sheets(table_files(self.path, table), columns, self.tables, Problems())

    @cached_property
    def instruments(self) -> dict[str, Instrument]:
        return read_instruments(self.sheets("instruments", INSTRUMENT_COLUMNS), Calendars(), Problems())

    @cached_property
    def close_table(self) -> PriceTable:
        return read_closes(self.sheets("closes", CLOSE_COLUMNS), self.instruments, Problems())[0]

    @cached_property
    def closes(self) -> dict[str, dict[date, int]]:
        """By instrument."""
        table = self.close_table
        closes: dict[str, dict[date, int]] = defaultdict(dict)
        for day in table.days:
            for name, price in table.on(day).items():
                closes[name][day] = price
        return closes

    @cached_property
    def actions(self) -> dict[str, list[Action]]:
        """By instrument."""
        actions = defaultdict(list)
        for action in read_actions(self.sheets("actions", ACTION_COLUMNS), self.instruments, Problems()):
            actions[action.instrument].append(action)
        return actions

    @cached_property
    def lineage(self) -> Lineage:
        return Lineage(in_order(chain(*self.actions.values())))

    def departed(self, family: str, day: date) -> dict[str, Action]:
        """What a composition of that family and day would lose, by id, each with its cause."""
        past = (action for action in chain(*self.actions.values()) if action.ex_date <= day)
        return departures(as_they_concern(family, past))

    @cached_property
    def fixings(self) -> dict[tuple[date, str], float]:
        by_day = read_fixings(self.sheets("fixings", FIXING_COLUMNS), Problems())
        return {(day, pair): float(quote.rate) for day in by_day for pair, quote in by_day[day].items()}

    @cached_property
    def interest_rates(self) -> dict[str, dict[date, Fraction]]:
        rates = read_interest_rates(self.sheets("interest_rates", INTEREST_RATE_COLUMNS), Problems())
        return {name: dict(by_day) for name, by_day in rates.items()}

    def add_instruments(self, name: str, instruments: Sequence[Instrument]) -> None:
        extras = list(dict.fromkeys(column for one in instruments for column in one.extra))
        header = (*INSTRUMENT_COLUMNS.required, *INSTRUMENT_COLUMNS.optional)
        rows = (
            [*(getattr(one, column) for column in header), *(one.extra.get(column, "") for column in extras)]
            for one in instruments
        )
        self.instruments.update({one.id: one for one in instruments})
        self.add_rows("instruments", name, [*header, *extras], list(rows))

    def add_rows(
        self, table: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]
    ) -> None:
        """As a new file in the table's folder, if there are any."""
        if not (rows := list(rows)):
            return
        stem = re.sub(r"[^\w.-]+", "_", name).lstrip(".-")[:80] or table
        paths = (self.path / table / f"{stem}{f'-{n}' if n > 1 else ''}.csv" for n in count(1))
        self.add_file(next(path for path in paths if not path.exists()), csv_text(header, rows))

    def add_file(self, path: Path, text: str) -> None:
        """It appears whole, so that a running service never reads half of it."""
        try:
            write_whole(path, text.encode(), overwrite=False)
        except FileExistsError as error:
            raise BookError(f"{error.filename}: is in the way of the import, and is left as it is") from None
        self.written.append(path)
