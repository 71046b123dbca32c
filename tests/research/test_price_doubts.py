"""Bad prices, as `check` names them and as someone hears of them who only calculates."""

import pandas as pd
import pytest

import indexbeat
from tests.research.designing import COMPOSITIONS, INSTRUMENTS, two
from tests.support.books import FAMILY
from tests.support.commands import indexbeat as command

DAYS = pd.bdate_range("2026-03-02", "2026-04-02")
CALM = pd.DataFrame({"A": 100.0, "B": 50.0}, DAYS)
SPLIT = pd.DataFrame({"ex_date": [DAYS[5]], "instrument": "A", "type": "split", "ratio": 2})
EURO = {
    "instruments": INSTRUMENTS.assign(currency=["EUR", "USD"]),
    "fixings": pd.DataFrame({"pair": "EUR/USD", "rate": 1.1}, DAYS[:3]),
}


def closes(days, price):
    return CALM.assign(A=CALM["A"].mask(DAYS.isin(days), price))


@pytest.mark.parametrize(
    ("tables", "doubt"),
    [
        ({"closes": closes(DAYS[5:], 50)}, "a split that is not on file"),
        ({"actions": SPLIT}, "does not show the split"),
        ({"closes": closes(DAYS[5:6], 10_000)}, "a change of unit"),
        ({"closes": closes(DAYS[3:20], float("nan"))}, "no new price"),
        ({"closes": closes(DAYS[3:], float("nan"))}, "no new price"),
        (EURO, "is the fixing of 2026-03-04"),
    ],
)
def test_check_and_any_calculation_tell_what_the_command_does_once(tables, doubt, tmp_path):
    both = pd.concat([COMPOSITIONS, COMPOSITIONS.assign(family="zed")])
    families = {"two": FAMILY, "zed": FAMILY.replace("TWO", "ZED")}
    book = two(families, **{"closes": CALM, "compositions": both} | tables)
    with pytest.warns(indexbeat.BookWarning, match=doubt) as caught:
        book.history(), book.statistics("TWO"), book.weights("ZED")
    found, said = book.check(), command("check", book.save(tmp_path)).err
    assert len(caught) == 1 and book.warnings == [text for text in found if text.startswith("two, on")]
    assert all(text.split(": ", 1)[1] in said for text in found)


def test_sound_prices_raise_no_doubt():
    book = two(closes=closes(DAYS[5:], 50), actions=SPLIT)
    assert book.history()["TWO"].eq(200).all() and book.check() == book.warnings == []
