import re

import pandas as pd
import pytest

import indexbeat
from tests.research.designing import CLOSES, COMPOSITIONS, DAYS, INSTRUMENTS, two
from tests.support.books import FAMILY, write_book
from tests.support.commands import indexbeat as command

pytestmark = pytest.mark.filterwarnings("ignore::indexbeat.BookWarning")
SHORT = """
formula = "strategy"
calendar = "XNYS"
start_date = 2026-03-02
start_level = 100
strategy = { underlying = "TWO", exposure = -20 }
index = [{ id = "SHORT", currency = "USD", return = "price" }]
"""


def words(path):
    return " ".join(re.sub(r"<style>.*</style>|<[^>]*>", " ", path.read_text(), flags=re.S).split())


@pytest.mark.parametrize(
    ("flags", "settings", "labels"),
    [
        ([], None, ["Back-tested. These levels"]),
        (["--launch", "2026-03-04"], None, ["Back-tested. Levels before"]),
        (["--launch", "2026-03-04", "--to", "2026-03-03"], None, ["Back-tested. These levels"]),
        (["--launch", "2026-03-02"], None, []),
        (["--launch", "2026-03-02"], "simulated = true", ["Simulated. These levels"]),
    ],
)
def test_levels_are_labelled_unless_they_were_published(flags, settings, labels, tmp_path):
    book = write_book(tmp_path / "book", settings=settings, closes=CLOSES.to_csv(index_label="date"))
    result = command(
        "report", book, "TWO", "--benchmark", "TWO", "--out", out := tmp_path / "a/b.html", *flags
    )
    assert (result.code, result.out) == (0, f"Wrote {out}\n")
    assert re.findall(r"(?:Back-tested|Simulated)\. \w+ \w+", words(out)) == labels
    assert ("warning" in result.err) == bool(settings)


@pytest.mark.parametrize(
    ("index", "out", "message"),
    [
        ("TOW", "two.html", "no index 'TOW'"),
        ("TWO", "closes.csv", "ends in .html"),
        ("TWO", "closes.csv/two.html", "cannot write"),
    ],
)
def test_a_mistake_writes_nothing(index, out, message, tmp_path):
    closes = (write_book(tmp_path) / "closes.csv").read_text()
    result = command("report", tmp_path, index, "--out", tmp_path / out)
    assert result.code == 1 and message in result.err
    assert (tmp_path / "closes.csv").read_text() == closes and not list(tmp_path.glob("*.html"))


def test_a_back_test_cannot_be_shown_as_published(tmp_path):
    with pytest.raises(indexbeat.IndexbeatError, match="has no launch"):
        two().backtest().report("TWO", tmp_path / "two.html", launch=DAYS[0])


def test_a_strategy_shows_its_exposure(tmp_path):
    book = two({"two": FAMILY, "short": SHORT.replace("-20", "-1")}, closes=CLOSES[:2])
    assert "Exposure at the close \N{MINUS SIGN}111%" in words(book.report("SHORT", tmp_path / "a.html"))
    assert "Exposure" not in words(book.report("TWO", tmp_path / "a.html"))


def test_groups_look_through_indices_and_take_the_universes_word(tmp_path):
    mix = pd.DataFrame(
        {"family": "mix", "date": DAYS[0], "instrument": ["TWO", "cash:USD"], "shares": [1, 180]}
    )
    book = two(
        {"two": FAMILY, "mix": FAMILY.replace("TWO", "MIX")},
        instruments=INSTRUMENTS.assign(sector="Energy"),
        compositions=pd.concat([COMPOSITIONS, mix]),
        universe=pd.DataFrame(
            {"instrument": "B", "sector": ["Banks", "Later"]}, [DAYS[1], pd.Timestamp("2027")]
        ),
    )
    text = words(book.report("MIX", tmp_path / "mix.html"))
    assert "country US 55.00% Cash 45.00% Weights by sector Cash 45.00% Banks 30.00% Energy 25.00%" in text


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("index", "benchmark", "closes"),
    [
        ("TWO", "SHORT", CLOSES[:1]),
        ("TWO", None, CLOSES * 0 + 1),
        ("SHORT", "TWO", CLOSES),
        ("TWO", "SHORT", CLOSES),
        ("SHORT", CLOSES["A"][2:], CLOSES),
    ],
    ids=["one day", "flat", "falls to zero", "its benchmark does", "a benchmark from after that"],
)
def test_a_degenerate_history_has_a_page_with_no_false_number(index, benchmark, closes, tmp_path):
    path = two({"two": FAMILY, "short": SHORT}, closes=closes).report(index, tmp_path / "a.html", benchmark)
    assert "Return of the index" in words(path) and not re.search(r"\b(nan|inf|None)\b", path.read_text())


def test_weights_from_before_the_last_days_rebalance_are_said_to_be(tmp_path):
    book = two(compositions=pd.concat([COMPOSITIONS, COMPOSITIONS.assign(date=DAYS[2], shares=5)]))
    note = "from before the rebalance of 4 March 2026"
    assert note in words(book.report("TWO", tmp_path / "a.html", end=DAYS[2]))
    assert "from before the rebalance" not in words(book.report("TWO", tmp_path / "a.html"))
