"""Rows of text, before anything is known of headers or footers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

HEAD_ROWS = 100
MAX_ROW_BYTES = 1 << 20
Row = tuple[int, list[str]]


class RowBlock(NamedTuple):
    """Many rows, column by column."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]

    @staticmethod
    def of(rows: Sequence[Row]) -> "RowBlock":
        lines, cells = zip(*rows, strict=True)
        return RowBlock(lines, list(zip(*cells, strict=True)))

    def rows(self) -> Iterator[Row]:
        return zip(self.lines, map(list, zip(*self.columns, strict=True)), strict=True)


class DatedFloats(NamedTuple):
    """A wide table's dates, and its numbers with NaN for a blank. Each stands for its shortest decimal."""

    days: Sequence[str]
    values: NDArray[np.float64]


class UnreadableError(ValueError):
    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line

    def place(self, label: str) -> str:
        return f"{label}, row {self.line}" if self.line else label


class LongRowError(UnreadableError):
    def __init__(self, line: int) -> None:
        cause = f"the row is longer than the limit of {MAX_ROW_BYTES >> 20} MiB"
        super().__init__(f"{cause}; are the line ends missing, or is a quote left open?", line)


class CellGrid(ABC):
    """A worksheet, or a text split at one separator. It can be read any number of times."""

    label: str
    separator = ""
    sheet_name = ""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Those that are not empty, trimmed. Raises `UnreadableError`."""

    @abstractmethod
    def typed_cells(self) -> Iterable[str]:
        """Cells that are spelled as their writer chose, and so show the file's habits."""

    def place(self, line: int) -> str:
        return f"{self.label}, row {line}"

    def dated_floats(self, date_at: int, columns: Sequence[int]) -> DatedFloats | None:
        """Those columns of every row, where it holds them as dates and numbers and so need make no text."""
        return None

    def batches(self, after_line: int, width: int) -> Iterator[RowBlock | Iterable[Row]]:
        """The later rows. A run of plain ones, each of `width` cells, may come as a block, for speed."""
        yield (row for row in self.rows() if row[0] > after_line)

    @cached_property
    def head(self) -> list[Row]:
        """The rows among which the header must be."""
        rows = []
        try:
            for row in islice(self.rows(), HEAD_ROWS):
                rows.append(row)
        except UnreadableError:  # told later, if these rows hold the header
            if not rows:
                raise
        return rows
