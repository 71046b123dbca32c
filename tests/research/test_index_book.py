import subprocess
import sys
from datetime import date
from decimal import Decimal

import pandas as pd
import pytest

import indexbeat
from tests.research.designing import CLOSES, COMPOSITIONS, DAYS, two
from tests.support.books import FAMILY, write_book


def test_importing_the_package_or_serve_loads_none_of_it():
    script = """
import sys, indexbeat
print(*(name for name in sys.modules if name.startswith(("indexbeat.", "numpy", "pydantic"))))
import indexbeat.cli.commands.serve, indexbeat.cli.serving.roles, indexbeat.cli.commands.report
print(*(name for name in ("pandas", "jinja2", "indexbeat.research") if name in sys.modules), "|")
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert [line for line in said.split() if ".compat" not in line] == ["indexbeat.errors", "|"]


def test_every_public_name_is_there():
    assert all(getattr(indexbeat, name).__name__ == name in dir(indexbeat) for name in indexbeat.__all__)
    assert not hasattr(indexbeat, "lode")


def test_history_is_floats_or_decimals_by_date(tmp_path):
    book = indexbeat.load(str(write_book(tmp_path, closes=CLOSES.to_csv(index_label="date"))))
    levels, exact = book.history(), book.history(exact=True)
    assert isinstance(levels.index, pd.DatetimeIndex) and list(levels.index) == list(DAYS)
    assert levels.dtypes.to_dict() == {"TWO": float} and list(levels["TWO"]) == [200, 210, 189, 220]
    assert isinstance(exact["TWO"].iloc[1], Decimal) and str(exact["TWO"].iloc[1]) == "210.00"
    assert not (tmp_path / ".state").exists()


@pytest.mark.parametrize("end", ["2026-03-03", date(2026, 3, 3), DAYS[1], DAYS[1].to_datetime64()])
def test_a_day_is_given_in_any_usual_form(end):
    assert list(two().history(end=end)["TWO"]) == [200, 210]


def test_load_tells_every_fault(tmp_path):
    write_book(tmp_path, closes="date,A,B\n2026-03-02,x,50\n2026-03-03,100,-1")
    with pytest.raises(indexbeat.IndexbeatError, match=r"(?s)row 2: A: .*row 3: B: "):
        indexbeat.load(tmp_path)
    with pytest.raises(indexbeat.BookError, match="no such folder"):
        indexbeat.load(tmp_path / "absent")


def test_weights_are_those_before_the_nights_rebalance(tmp_path):
    rows = "family,date,instrument,shares\ntwo,2026-03-02,A,10\ntwo,2026-03-02,B,20\ntwo,2026-03-03,B,1"
    book = indexbeat.load(write_book(tmp_path, compositions=rows, closes=CLOSES.to_csv(index_label="date")))
    weights = book.weights("TWO")
    assert list(weights["A"]) == pytest.approx([0.5, 11 / 21, 0, 0])
    assert list(weights["B"]) == pytest.approx([0.5, 10 / 21, 1, 1])
    assert book.statistics("TWO")["turnover"] == pytest.approx(11 / 21 / (3 / 365.25))
    assert book.statistics("TWO", end=DAYS[1])["turnover"] == 0
    weights["A"] = 7
    assert book.weights("TWO")["A"].max() < 1


def test_one_familys_fault_stops_only_what_needs_it():
    book = two({"two": FAMILY, "bare": FAMILY.replace("TWO", "BARE")})
    with pytest.raises(indexbeat.IndexbeatError, match=r"bare\.toml, on 2026-03-02: no composition"):
        book.history()
    assert list(book.history("TWO")) == ["TWO"] and len(book.weights("TWO")) == 4


def test_a_warning_is_raised_once_at_the_callers_line_and_kept():
    book = two(closes=CLOSES.drop(DAYS[1]))
    with pytest.warns(indexbeat.BookWarning, match="no member has a close on 2026-03-03") as caught:
        book.history(), book.weights("TWO")
    assert [one.filename for one in caught] == [__file__] and book.warnings == [str(caught[0].message)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda book: book.weights("two"), "no index 'two'; did you mean 'TWO'"),
        (lambda book: book.backtest("other"), "no family 'other': it has two"),
        (lambda book: book.history(end="3 March"), "is not a date such as"),
        (lambda book: book.history(end=pd.NaT), "is not a date such as"),
        (lambda book: book.weights("TWO", end="2026-03-01"), "starts on 2026-03-02"),
        (lambda book: book.statistics("TWO", start="2027-01-01"), "after the last close"),
        (lambda book: book.returns("TWO", by="week"), "not by 'week'"),
        (lambda book: book.statistics("TWO", CLOSES), "a Series of levels by date"),
        (lambda book: book.statistics("TWO", CLOSES["A"].pct_change()), "on 2026-03-04: .*not a return"),
        (lambda book: book.statistics("TWO", pd.concat([CLOSES["A"]] * 2)), "two levels on one day"),
        (lambda book: book.statistics("TWO", CLOSES["A"].shift(9, "D")), "no close on the same day"),
    ],
)
def test_a_mistaken_argument_is_told(call, message):
    with pytest.raises(indexbeat.IndexbeatError, match=message):
        call(two())


@pytest.mark.parametrize(("given", "shown"), [([0.1, 0.899999999999],) * 2, ([10, 90], [0.1, 0.9])])
def test_rounded_weights_are_shown_as_they_were_given(given, shown):
    book = two(compositions=COMPOSITIONS.drop(columns="shares").assign(weight=given))
    assert list(book.compositions("two").iloc[0]) == shown


def test_a_repeated_column_is_named_once():
    with pytest.raises(indexbeat.BookError, match=r"^closes: it has repeated columns: 'A'$"):
        two(closes=pd.concat([CLOSES, CLOSES[["A"]] * 2], axis=1))
