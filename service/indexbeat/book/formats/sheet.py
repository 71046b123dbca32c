"""One file of a table: a header, rows of text, and readers for its cells."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from indexbeat.book.formats.body import Body
from indexbeat.book.formats.grids.grid import CellGrid, Row, RowBlock
from indexbeat.book.formats.grids.packed import PackedColumn
from indexbeat.book.formats.options import FileFormat
from indexbeat.book.formats.values.dates import DateReader
from indexbeat.book.formats.values.numbers import NumberReader
from indexbeat.book.problems import Problems


class Sheet:
    """`number`, `share`, `day` and `time` raise `ValueError` with the cause; `place` says where."""

    def __init__(
        self, grid: CellGrid, header: Row, names: list[str], form: FileFormat, problems: Problems
    ) -> None:
        self.label, self.place, self.dated_floats = grid.label, grid.place, grid.dated_floats
        self.header_line, self.header = header  # as written, trimmed
        self.names = names
        self.numbers = NumberReader(form.decimal, grid.separator == ",", grid.typed_cells)
        self.number = self.numbers.read
        dates = DateReader(form, grid.typed_cells)
        self.day, self.time = dates.day, dates.time
        body = Body(grid, header, names, problems)
        self._batches = body.batches()
        self.short_lines = body.short_lines  # of the rows read so far, those that ended early

    def rows(self) -> Iterator[Row]:
        """Row number and trimmed cells, as wide as the header. A sheet can be read once."""
        for batch in self._batches:
            yield from batch.rows() if isinstance(batch, RowBlock) else batch

    def select(self, *names: str) -> Iterator[Row]:
        """Those columns alone; one that the file lacks is blank."""
        for block in self.blocks(*names):
            yield from block.rows()

    def blocks(self, *names: str) -> Iterator[RowBlock]:
        """As `select`, but thousands of rows at a time."""
        positions = [self.names.index(name) if name in self.names else None for name in names]
        for batch in filter(None, self._batches):
            lines, columns = batch if isinstance(batch, RowBlock) else RowBlock.of(batch)
            blank = PackedColumn(np.zeros(len(lines), "S1"))
            yield RowBlock(lines, [blank if at is None else columns[at] for at in positions])

    def share(self, text: str) -> Decimal:
        """A number, or a percentage as its fraction."""
        if not text.endswith("%"):
            return self.number(text)
        sign, digits, exponent = self.number(text[:-1].rstrip()).as_tuple()
        return Decimal((sign, digits, int(exponent) - 2))
