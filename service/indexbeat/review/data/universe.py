"""The `universe` table: the companies that a review chooses from, as they stood on a date."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from operator import or_

from indexbeat.book.book import Book
from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.problems import Problems
from indexbeat.book.tables import cells as book_cells
from indexbeat.review.data.cells import NOT_DATA, Row, merge, sheets_of
from indexbeat.review.data.ids import Ids
from indexbeat.review.errors import ReviewError

UNIVERSE_COLUMNS = Columns(("date", "instrument"), ("family",))
_Dated = dict[date, list[tuple[Sheet, int, list[str]]]]


@dataclass(frozen=True)
class Snapshot:
    day: date | None  # None where the instruments table stands in
    rows: dict[str, Row]
    columns: frozenset[str]
    filed: dict[str, dict[str, Row]] = field(default_factory=dict)  # by company, the rows of each of its ids

    def by_company(self, ids: Ids) -> "Snapshot":
        """Rows under several ids are joined. The cells of the present one go first."""
        if not ids.book.lineage.changes:
            return self
        dated, filed = self.day or ids.day, dict[str, dict[str, Row]]()
        for name in sorted(self.rows, key=lambda name: ids.company(name, dated) != name):
            filed.setdefault(ids.company(name, dated), {})[name] = self.rows[name]
        rows = {company: reduce(or_, reversed(own.values())) for company, own in filed.items()}
        return replace(self, rows=rows, filed=filed)

    def filed_as(self, company: str, column: str) -> str:
        """The id whose row gave a cell."""
        if not (own := self.filed.get(company)):
            return company
        return next((name for name, row in own.items() if column in row), company)

    def disputed(self) -> Iterator[str]:
        """Ids whose cells give way to different ones."""
        for company, own in self.filed.items():
            for name, row in own.items() if len(own) > 1 else ():
                if any(self.rows[company][column][0] != text for column, (text, _) in row.items()):
                    yield name


def read_universe(book: Book) -> dict[str, _Dated]:
    """By the family that the rows name, which is blank for those that serve all. Raises `BookError`."""
    problems = Problems()
    rows: dict[str, _Dated] = defaultdict(lambda: defaultdict(list))
    for sheet in sheets_of(book, "universe", UNIVERSE_COLUMNS, problems):
        date_at = sheet.names.index("date")
        family_at = sheet.names.index("family") if "family" in sheet.names else None
        for line, texts in sheet.rows():
            family = "" if family_at is None else texts[family_at]
            if family and family not in book.families:
                problems.unknown(sheet.place(line), "family", family, book.families)
                continue
            try:
                rows[family][sheet.day(texts[date_at])].append((sheet, line, texts))
            except ValueError as error:
                problems.error(sheet.place(line), str(error))
    problems.raise_errors()
    return dict(rows)


class Universe:
    """One family's rows: those that name it, and those that name no family."""

    def __init__(self, book: Book, table: Mapping[str, _Dated], family_id: str) -> None:
        self._book, shared, own = book, table.get("", {}), table.get(family_id, {})
        self.days = sorted({*shared, *own})
        self._rows = {day: shared.get(day, []) + own.get(day, []) for day in self.days}

    def size_before(self, day: date) -> int:
        """How many companies the date before this one has."""
        earlier = [dated for dated in self.days if dated < day]
        rows = self._rows[earlier[-1]] if earlier else []
        return len({texts[sheet.names.index("instrument")] for sheet, _, texts in rows})

    def on(self, day: date) -> Snapshot:
        """The latest on or before the day. A family with no rows at all chooses from every instrument."""
        instruments = self._book.instruments
        if not self.days:
            return Snapshot(None, {name: {} for name in instruments}, frozenset())
        if day < self.days[0]:
            raise ReviewError(f"the universe table starts on {self.days[0]}, after the selection day")
        latest, problems = max(dated for dated in self.days if dated <= day), Problems()
        rows: dict[str, Row] = {}
        for sheet, line, texts in self._rows[latest]:
            if (name := texts[sheet.names.index("instrument")]) in instruments:
                merge(rows.setdefault(name, {}), sheet, line, texts, problems)
            else:
                cause = book_cells.unknown_instrument(name, instruments, problems)
                problems.error(sheet.place(line), str(cause))
        problems.raise_errors()
        sheets = {sheet for sheet, _, _ in self._rows[latest]}
        columns = {name for sheet in sheets for name in sheet.names}
        return Snapshot(latest, rows, frozenset(columns - NOT_DATA))
