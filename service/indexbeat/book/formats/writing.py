"""A table as the text of a CSV file."""

import io
from collections.abc import Iterable

from indexbeat.text.spreadsheet import csv_writer


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    write = csv_writer(text)
    write(header)
    for row in rows:
        write(row)
    return text.getvalue()
