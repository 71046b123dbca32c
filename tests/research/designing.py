"""Small books from DataFrames."""

import pandas as pd

import indexbeat
from tests.support.books import FAMILY

DAYS = pd.bdate_range("2026-03-02", periods=4)
INSTRUMENTS = pd.DataFrame({"id": ["A", "B"], "currency": "USD", "exchange": "XNYS", "country": "US"})
COMPOSITIONS = pd.DataFrame({"family": "two", "date": DAYS[0], "instrument": ["A", "B"], "shares": [10, 20]})
# TWO is (10 A + 20 B) / 10: 200, 210, 189 and 220.
CLOSES = pd.DataFrame({"A": [100, 110, 99, 100.0], "B": [50, 50, 45, 60.0]}, DAYS)


def two(families=None, **parts):
    tables = {"instruments": INSTRUMENTS, "compositions": COMPOSITIONS, "closes": CLOSES}
    return indexbeat.from_frames(families or {"two": FAMILY}, **tables | parts)


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
