"""Finds a table's header in each of its files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from indexbeat.book.formats.columns import Columns
from indexbeat.book.formats.grids.grid import CellGrid, Row, UnreadableError
from indexbeat.book.formats.grids.opening import open_grids
from indexbeat.book.formats.notes import is_value
from indexbeat.book.formats.options import FileFormat, TableFormat, how_to_set
from indexbeat.book.formats.sheet import Sheet
from indexbeat.book.formats.values.dates import looks_like_date
from indexbeat.book.problems import Problems, closest, did_you_mean

_TITLES_COMPARED = 40


def read_sheets(
    paths: Sequence[Path], columns: Columns, form: TableFormat, problems: Problems
) -> Iterator[Sheet]:
    """Each file that has the required columns. Faults go to `problems`."""
    for path in paths:
        try:
            own = form.for_file(path)
            sheet = _sheet(path, open_grids(path, own, problems), columns, own, problems)
        except UnreadableError as error:
            problems.error(error.place(str(path)), str(error))
            continue
        if sheet:
            yield sheet


def sheets_in(grid: CellGrid, columns: Columns, form: FileFormat, problems: Problems) -> Iterator[Sheet]:
    """As `read_sheets`, for a table that is in no file."""
    try:
        if sheet := _sheet(Path(grid.label), [grid], columns, form, problems):
            yield sheet
    except UnreadableError as error:
        problems.error(grid.label, str(error))


def _sheet(
    path: Path, grids: Sequence[CellGrid], columns: Columns, form: FileFormat, problems: Problems
) -> Sheet | None:
    if not (grids := [grid for grid in grids if grid.head]):
        problems.suspect(str(path), "is empty")
        return None
    found = [(grid, *header) for grid in grids if (header := _header(grid, columns))]
    if not found:
        _report_missing(grids, columns, problems)
        return None
    if len(found) > 1 and found[0][0].sheet_name:
        named = [one for one in found if one[0].sheet_name.lower() == path.stem.lower()]
        if not named:
            setting = how_to_set(*(f'sheet = "{one[0].sheet_name}"' for one in found[:3]))
            raise UnreadableError(f"{len(found)} sheets have this table's columns: {setting}")
        found = named
    grid, header_row, names = found[0]
    sheet = Sheet(grid, header_row, names, form, problems)
    _check_header(sheet, grid, columns, problems)
    return sheet


def _header(grid: CellGrid, columns: Columns) -> tuple[Row, list[str]] | None:
    """The first row with the required titles, other than a caption such as `Date,2026-03-16`."""
    for line, cells in grid.head:
        titles = list(filter(None, cells))
        is_caption = len(titles) == 1 or (len(titles) == 2 and looks_like_date(titles[1]))
        if (not is_caption or len(grid.head) == 1) and not columns.missing(names := columns.names(cells)):
            return (line, cells), names
    return None


def _check_header(sheet: Sheet, grid: CellGrid, columns: Columns, problems: Problems) -> None:
    place, width = sheet.place(sheet.header_line), sum(map(bool, sheet.header))
    for column in columns.repeated(sheet.header):
        problems.error(place, f"more than one column is {column!r}")
    for title, meant in columns.lookalikes(sheet.header, sheet.names):
        problems.suspect(place, f"no column is {meant!r}; did you mean that by {title!r}?")
    for line, cells in grid.head:
        filled = list(filter(None, cells))
        if line < sheet.header_line and len(filled) >= max(width, 3) and any(map(is_value, filled)):
            problems.error(
                sheet.place(line), f"looks like data, but the header is in row {sheet.header_line}"
            )


def _report_missing(grids: Sequence[CellGrid], columns: Columns, problems: Problems) -> None:
    def likeness(candidate: tuple[CellGrid, Row]) -> tuple[int, int]:
        titles = list(filter(None, candidate[1][1]))
        names = columns.names(titles[:_TITLES_COMPARED])
        return sum(bool(closest(name, names)) for name in columns.required + columns.optional), len(titles)

    grid, (line, cells) = max(((grid, row) for grid in grids for row in grid.head), key=likeness)
    names, place = columns.names(cells), grid.place(line)
    spare = [cell for cell, name in zip(cells, names, strict=True) if name not in columns.required]
    for column in columns.missing(names):
        hint = did_you_mean(column, spare) or f" among {', '.join(filter(None, cells))[:200]}"
        problems.error(place, f"no column {column!r}{hint}")
    if not columns.missing(names):
        problems.error(place, f"the header has no column but {columns.required[0]!r}")
