import gc

import numpy as np
import pandas as pd
import pytest

import indexbeat
from tests.research.designing import files_in
from tests.support.commands import indexbeat as command

DAYS, IDS = pd.bdate_range("2026-01-02", "2026-04-10"), list("ABCDEF")
WALKS = np.random.default_rng(1).normal(0, 0.02, (len(DAYS), len(IDS))).cumsum(axis=0)
CLOSES = pd.DataFrame(100 * np.exp(WALKS), DAYS, IDS).round(2)
CAPPED = """{ top = { highest = "shares * price", count = 4, buffer = 5 } }, { weight = "shares * price" },
    { limit = { max = "30%" } }"""
TRANCHES = """{ sleeves = [{ name = "All", weight = 1, tranches = { months = [1, 2, 3] }, steps = [%s] }] }"""
pytestmark = pytest.mark.filterwarnings("ignore::indexbeat.BookWarning")


def family(index, steps):
    return f"""
formula = "divisor"
calendar = "weekdays"
start_date = 2026-01-02
start_level = 100
rounding.level = 8
schedule = {{ rebalance = "last business day of every month", selection = "3 business days before" }}
index = [{{ id = "{index}", currency = "USD", return = "gross" }}]
review.steps = [{steps}]
"""


def book_of(**families):
    actions = [("2026-02-10", "F", "dividend", 2), ("2026-03-04", "E", "delisting", None)]
    return indexbeat.from_frames(
        families,
        instruments=pd.DataFrame({"currency": "USD", "exchange": "weekdays"}, IDS),
        closes=CLOSES,
        universe=pd.DataFrame({"date": DAYS[0], "instrument": IDS, "shares": [9, 10, 11, 12, 13, 40]}),
        actions=pd.DataFrame(actions, columns=["ex_date", "instrument", "type", "amount"]),
    )


@pytest.mark.parametrize("steps", [CAPPED, TRANCHES % CAPPED], ids=["capped", "with state"])
def test_it_is_what_the_review_command_makes_and_writes_nothing(steps, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = book_of(own=family("OWN", steps))
    book.save("reviewed")
    before = files_in(tmp_path)
    tested, from_folder = book.backtest("own"), indexbeat.load("reviewed").backtest("OWN")
    levels = tested.history(exact=True)
    assert len(tested.compositions("own")) == 4 and from_folder.history(exact=True).equals(levels)
    assert files_in(tmp_path) == before and book.compositions("own").empty

    assert command("review", "reviewed", "own", "--from", "2026-01-01").code == 0
    assert indexbeat.load("reviewed").history(exact=True).equals(levels)
    assert files_in(tested.save("saved")) == files_in(tmp_path / "reviewed")


def test_it_takes_the_place_of_one_familys_compositions_or_of_the_later_ones(tmp_path):
    first = book_of(own=family("OWN", CAPPED), other=family("OTHER", CAPPED)).backtest()
    book = indexbeat.load(first.save(tmp_path / "first"))
    book = book.replace({"own": family("OWN", '{ weight = "equal" }')})
    assert book.history().equals(first.history())
    assert list(book.backtest("own").compositions("own").max(axis=1).round(4)) == [0.1667] * 3 + [0.2]

    later = book.backtest("own", reviews_from="2026-02-01")
    assert list(later.compositions("own").max(axis=1).round(4)) == [0.3, 0.3, 0.1667, 0.2]
    saved = indexbeat.load(later.save(tmp_path / "later"))
    assert saved.history(exact=True).equals(later.history(exact=True))
    assert saved.history()["OTHER"].equals(first.history()["OTHER"])
    assert len(list(tmp_path.glob("later/reviews/*/*/report.md"))) == 8


def test_reviews_may_bring_in_cash_and_an_index_that_is_back_tested_too(tmp_path):
    mix = family("MIX", '{ fixed = { OWN = 0.6, "cash:USD" = 0.4 } }')
    tested = book_of(a_mix=mix, own=family("OWN", CAPPED)).backtest()
    levels = tested.history()
    assert levels["MIX"].iloc[5] == pytest.approx(40 + 0.6 * levels["OWN"].iloc[5])
    assert indexbeat.load(tested.save(tmp_path)).history().equals(levels)
    assert not [text for text in tested.warnings if "undrifted" in text]


def test_a_reviews_doubts_and_faults_are_told():
    with pytest.warns(indexbeat.BookWarning, match="own, on 2026-02-24: the universe is that of 2026-01-02"):
        book_of(own=family("OWN", CAPPED)).backtest()
    with pytest.raises(indexbeat.IndexbeatError, match=r"own\.toml, on 2026-01-02: .*no column 'size'"):
        book_of(own=family("OWN", '{ weight = "size" }')).backtest()


def test_a_review_sees_the_weights_that_the_history_has():
    """It gets there by closing only the days on which something happens."""
    tested = book_of(own=family("OWN", CAPPED)).backtest()
    weights = tested.weights("OWN")
    for outcome in tested._tests["own"].outcomes[1:]:
        companies, day = outcome.portfolio.companies, str(outcome.review.selection_date)
        expected = weights.loc[day].reindex(companies.ids, fill_value=0)
        assert companies.held == pytest.approx(expected.to_numpy(), abs=1e-9)


def test_replacing_a_part_of_a_back_test_runs_it_again():
    tested = book_of(own=family("OWN", CAPPED)).backtest()
    assert tested.replace(settings={"simulated": True}).history().equals(tested.history())
    equal = tested.replace({"own": family("OWN", '{ weight = "equal" }')})
    assert equal.compositions("own").iloc[-1].max() == 0.2
    assert equal.backtest().compositions("own").equals(equal.compositions("own"))
    with pytest.raises(indexbeat.IndexbeatError, match="back-tested already"):
        tested.backtest(reviews_from="2026-02-01")


def test_rules_that_have_not_been_run_are_pointed_out(tmp_path):
    book = book_of(own=family("OWN", CAPPED))
    for call in (book.history, book.check, lambda: book.weights("OWN")):
        with pytest.raises(indexbeat.IndexbeatError, match=r"own has review rules .* backtest\(\)"):
            call()
    loaded = indexbeat.load(book.backtest().save(tmp_path))
    changed = loaded.replace({"own": family("OWN", '{ weight = "equal" }')}).replace(settings={})
    for quiet in (changed.backtest(), loaded.replace({"own": family("RENAMED", CAPPED)})):
        quiet.history()
        assert "old rules" not in str(quiet.warnings)
    with pytest.warns(indexbeat.BookWarning, match="own still has the compositions of its old rules"):
        changed.history()


def test_it_leaves_the_garbage_collector_as_the_user_set_it():
    usual = gc.get_threshold()
    gc.set_threshold(701, 11, 12)
    try:
        book_of(own=family("OWN", CAPPED)).backtest().history()
        assert gc.get_threshold() == (701, 11, 12)
    finally:
        gc.set_threshold(*usual)
