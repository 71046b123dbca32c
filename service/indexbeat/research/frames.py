"""A DataFrame as a table of the book. It is read as the very CSV text that it is saved as."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, time
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from indexbeat.book.files import BookFiles
from indexbeat.book.formats.grids.grid import CellGrid, DatedFloats, Row, RowBlock
from indexbeat.book.formats.grids.text import TextGrid, plain_text
from indexbeat.book.formats.writing import csv_text
from indexbeat.book.identifiers import checked_id
from indexbeat.book.problems import Problems
from indexbeat.book.reader import REVIEW_TABLES, TABLES
from indexbeat.text.wording import some

Toml = str | Mapping[str, Any]
"""A TOML file's text, or its keys and values."""

# The column that a frame's index is, where no other has that title.
_KEYS = {"instruments": "id", "actions": "ex_date", "withholding": "country"}


class FrameGrid(CellGrid):
    """A copy, so that the book stays as it was read. A row is known by its label in the frame."""

    separator = ","

    def __init__(self, table: str, frame: pd.DataFrame) -> None:
        if frame.columns.nlevels > 1:
            raise ValueError('its columns have several levels: choose one, such as frame["Close"]')
        self.label, self._labels = table, frame.index
        self._frame = _with_index_as_columns(frame, _KEYS.get(table, "date"))
        self._titles = [_text(title) for title in self._frame.columns]
        if repeated := [repr(title) for title, count in Counter(self._titles).items() if title and count > 1]:
            raise ValueError(f"it has repeated columns: {some(repeated)}")

    def place(self, line: int) -> str:
        if line == 1:
            return f"{self.label}, columns"
        return f"{self.label}, row {_text(label := self._labels[line - 2]) or label}"

    @cached_property
    def csv(self) -> bytes:
        columns = [_texts(column) for _, column in self._frame.items()]
        return csv_text(self._titles, zip(*columns, strict=True)).encode()

    @cached_property
    def head(self) -> list[Row]:
        return TextGrid(self.label, csv_text(self._titles, ()).encode(), ",").head

    def rows(self) -> Iterator[Row]:
        return self._as_text.rows()

    def typed_cells(self) -> Iterable[str]:
        return self._as_text.typed_cells()

    def batches(self, after_line: int, width: int) -> Iterator[RowBlock | Iterable[Row]]:
        return self._as_text.batches(after_line, width)

    def dated_floats(self, date_at: int, columns: Sequence[int]) -> DatedFloats | None:
        numbers = self._frame.iloc[:, list(columns)]
        if not all(kind in (np.float64, np.int64) for kind in numbers.dtypes):
            return None
        return DatedFloats(_texts(self._frame.iloc[:, date_at]), np.ascontiguousarray(numbers, np.float64))

    @property
    def _as_text(self) -> TextGrid:
        return TextGrid(self.label, self.csv, ",")


def overlaid_files(
    files: BookFiles, families: Mapping[str, Toml], settings: Toml | None, tables: Mapping[str, Any]
) -> BookFiles:
    """These parts in place of any of the same name. Raises `BookError`."""
    problems, grids, texts = Problems(), dict(files.grids), dict(files.families)
    for table, frame in tables.items():
        if table not in TABLES + REVIEW_TABLES:
            problems.unknown(str(files.path), "table", table, TABLES + REVIEW_TABLES)
        elif not isinstance(frame, pd.DataFrame | pd.Series):
            problems.error(table, f"give a DataFrame, not {type(frame).__name__}")
        else:
            try:
                grids[table] = FrameGrid(table, pd.DataFrame(frame))
            except ValueError as error:
                problems.error(table, str(error))
    if not isinstance(families, Mapping):
        problems.error("families", 'give each with its name, such as {"top50": rules}')
        problems.raise_errors()
    for name, rules in families.items():
        try:
            texts[_family_name(name)] = _toml(rules)
        except (TypeError, ValueError) as error:
            problems.error(f"families, {str(name)[:80]}", str(error))
    try:
        content = files.settings if settings is None else _toml(settings)
    except (TypeError, ValueError) as error:
        problems.error("settings", str(error))
    problems.raise_errors()
    return BookFiles(files.path, grids, texts, content)


def _family_name(name: str) -> str:
    if not isinstance(name, str) or checked_id(name).startswith(".") or {"/", "\\"} & set(name):
        raise ValueError("its name is that of its file: give text with no slash, and no point at the start")
    return name


def _toml(given: Toml) -> bytes:
    if not isinstance(given, str | Mapping):
        raise TypeError(f"give TOML text or a dict, not {type(given).__name__}")
    return (given if isinstance(given, str) else tomli_w.dumps(_plain(given))).encode()


def _plain(value: Any) -> Any:
    """With the values of pandas and NumPy as Python's own, and no key for None."""
    if isinstance(value, Mapping | pd.Series):
        return {_text(key): _plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return list(map(_plain, value))
    if isinstance(value, datetime) and value.time() == time(0):
        return value.date()
    return value.item() if isinstance(value, np.generic) else value


def _with_index_as_columns(frame: pd.DataFrame, key: str) -> pd.DataFrame:
    """A level of the index counts if it has a name that no column has. A lone level may be the `key`."""
    titles = {_folded(title) for title in frame.columns}
    names = list(frame.index.names)
    if len(names) == 1 and _folded(key) not in titles and not isinstance(frame.index, pd.RangeIndex):
        is_dates = frame.index.inferred_type in ("datetime64", "datetime", "date")
        names = [key] if not names[0] or key == "id" or is_dates else names
    levels = {
        name: frame.index.get_level_values(at)
        for at, name in enumerate(names)
        if name and _folded(name) not in titles
    }
    return pd.concat([pd.DataFrame(levels), frame.reset_index(drop=True)], axis=1).copy()


def _folded(title: object) -> str:
    return "".join(filter(str.isalnum, str(title).lower()))


def _texts(column: pd.Series) -> list[str]:
    if column.dtype == np.float64:
        return [repr(value).removesuffix(".0") if value == value else "" for value in column.tolist()]
    if column.dtype == object:  # in which True and 1 would count as one value
        return list(map(_text, column))
    codes, values = column.factorize()
    texts = [*map(_text, values.to_numpy() if column.dtype.kind == "f" else values), ""]
    return list(map(texts.__getitem__, codes.tolist()))


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return str(value.date()) if value.time() == time(0) else value.isoformat()
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    return " ".join(plain_text(str(value)).encode(errors="replace").decode().splitlines())
