"""Finds the table in a publisher's file."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from indexbeat.book.formats import Columns, Sheet, TableFormat
from indexbeat.book.formats.columns import squashed
from indexbeat.book.formats.grids.grid import CellGrid, Row, UnreadableError
from indexbeat.book.formats.grids.opening import open_grids
from indexbeat.book.formats.notes import is_value
from indexbeat.book.formats.options import FileFormat
from indexbeat.book.formats.values.dates import looks_like_date
from indexbeat.book.problems import Problems, did_you_mean
from indexbeat.errors import BookError

NO_VALUE = frozenset({"", "-", "--", ".", "n/a", "na", "nd", "#n/a", "null", "nan", "none", "*****"})
"""How publishers write, in lower case, that they have no number. `NA` is still a ticker."""
IGNORE = "ignore"
_NUMBER = re.compile(r"#([1-9]\d{0,3})")  # of a column, in place of its title


@dataclass(frozen=True)
class Download:
    path: Path
    form: FileFormat
    problems: Problems
    grids: list[CellGrid]
    titles: Mapping[str, str] = field(default_factory=dict)  # the column that the user says each one is

    @staticmethod
    def open(path: Path, tables: TableFormat, titles: Mapping[str, str] | None = None) -> "Download":
        form, problems = tables.for_file(path), Problems()
        try:
            grids = [grid for grid in open_grids(path, form, problems) if grid.head]
        except UnreadableError as error:
            raise BookError(f"{error.place(str(path))}: {error}") from None
        if not grids:
            raise BookError(f"{path}: is empty; download it again")
        return Download(path, form, problems, grids, titles or {})

    def find(
        self, columns: Columns, is_header: Callable[[list[str]], object]
    ) -> tuple[CellGrid, Sheet] | None:
        """The first row whose names are those of a header. Raises `BookError` for a wrong `--column`."""
        known = (*columns.required, *columns.optional, IGNORE)
        named = {title: columns.names([name])[0] for title, name in self.titles.items()}
        date_title = next((title for title, name in named.items() if name == "date"), "")
        if numbered := _NUMBER.fullmatch(date_title):
            rows = [
                (grid, row) for grid in self.grids for row in _row_above_dates(grid, int(numbered[1]) - 1)
            ]
            if not rows:
                raise BookError(f"{self.path}: column {date_title} has no date in its first rows")
        elif _is_date(date_title) or any(map(_NUMBER.fullmatch, named)):  # a row of data would be lost
            raise BookError(f"{self.path}: to name columns by number, start with the dates': 'date=#1'")
        else:
            rows = [(grid, row) for grid in self.grids for row in grid.head]
        for title, name in named.items():
            if name not in known:
                raise BookError(f"--column: {name!r} is none of {', '.join(known)}")
            if all(_place_of(title, cells) is None for _, (_, cells) in rows):
                hint = did_you_mean(title, self._widest()) or f"; it has {', '.join(self._widest())[:200]}"
                raise BookError(f"{self.path}: no column is titled {title!r}{hint}")
        for grid, row in rows:
            if (names := _names(columns, row[1], named)) and is_header(names):
                return grid, self.sheet(grid, row, names)
        return None

    def sheet(self, grid: CellGrid, header: Row, names: list[str]) -> Sheet:
        return Sheet(grid, header, names, self.form, self.problems)

    def unrecognised(self, wanted: str, advice: str = "") -> BookError:
        has = ", ".join(self._widest())[:200]
        return BookError(
            f"{self.path}: no row is the header of {wanted}; it has {has}{advice and '. '}{advice}"
        )

    def _widest(self) -> list[str]:
        return max((cells for _, cells in self.grids[0].head), key=lambda cells: sum(map(bool, cells)))


def _row_above_dates(grid: CellGrid, at: int) -> list[Row]:
    """As a header, with a number for each title that it lacks. A row with a number in it is data."""
    dated = (row for row, (_, cells) in enumerate(grid.head) if at < len(cells) and _is_date(cells[at]))
    if (first := next(dated, None)) is None:
        return []
    while first and sum(map(bool, cells := grid.head[first - 1][1])) > 1 and any(map(is_value, cells)):
        first -= 1
    line, titles = grid.head[first - 1] if first else (0, [])
    width = max(len(cells) for _, cells in grid.head[first:])
    titles = titles if sum(map(bool, titles)) > 1 else []  # a caption
    return [(line, [title or f"#{n}" for n, title in enumerate(titles + [""] * (width - len(titles)), 1)])]


def _is_date(text: str) -> bool:
    return looks_like_date(text) or (text.isdigit() and len(text) == 8)


def _names(columns: Columns, cells: list[str], named: Mapping[str, str]) -> list[str] | None:
    """None unless it has every title that the user named. A column which that displaces is ignored."""
    places = {_place_of(title, cells): name for title, name in named.items()}
    if None in places:
        return None
    titles = [IGNORE if cell == f"#{at + 1}" else cell for at, cell in enumerate(cells)]
    names = columns.names(["" if at in places else title for at, title in enumerate(titles)])
    return [places.get(at, IGNORE if name in places.values() else name) for at, name in enumerate(names)]


def _place_of(title: str, cells: Sequence[str]) -> int | None:
    if numbered := _NUMBER.fullmatch(title):
        return int(numbered[1]) - 1 if int(numbered[1]) <= len(cells) else None
    if title in cells:
        return cells.index(title)
    key = squashed(title)
    return next((at for at, cell in enumerate(cells) if key and squashed(cell) == key), None)
