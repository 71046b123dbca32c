import pandas as pd
import pytest

import indexbeat
from tests.oracle.book_files import write
from tests.oracle.random_books import random_book
from tests.research.designing import CLOSES, COMPOSITIONS, DAYS, INSTRUMENTS, two
from tests.support.books import FAMILY
from tests.support.shared import long

pytestmark = pytest.mark.filterwarnings("ignore::indexbeat.BookWarning")
FINE = "rounding = { level = 10, divisor = 12 }\n"
SPIN_OFF = {"type": "spin_off", "ratio": 1, "other": "C"}


def points(action, closes, returns="price", keys="", **parts):
    """Of TWO's second day, on which the action of A goes ex. B stands still."""
    book = two(
        {"two": FINE + keys + FAMILY.replace('"price"', f'"{returns}"')},
        instruments=pd.concat([INSTRUMENTS, INSTRUMENTS[:1].assign(id="C")]),
        closes=pd.DataFrame([{"A": 100, "B": 50}, {"B": 50} | closes], DAYS[:2]),
        actions=pd.DataFrame([{"ex_date": DAYS[1], "instrument": "A"} | action]),
        withholding=pd.Series({"US": 0.25}, name="rate"),
        **parts,
    )
    found = book.contributions("TWO") * 200
    assert found.sum() == pytest.approx(book.history()["TWO"].iloc[1] - 200, abs=1e-9)
    return found[found.abs() > 1e-8].to_dict()


@pytest.mark.parametrize(
    ("action", "closes", "returns", "expected"),
    [
        ({"type": "dividend", "amount": 4}, {"A": 96}, "price", {"A": -4}),
        ({"type": "dividend", "amount": 4}, {"A": 96}, "gross", {}),
        ({"type": "dividend", "amount": 4}, {"A": 96}, "net", {"A": -10 / 9.85}),
        ({"type": "split", "ratio": 2}, {"A": 51}, "price", {"A": 2}),
        (SPIN_OFF | {"price": 20}, {"A": 81, "C": 23}, "price", {"A": 1, "C": 3}),
        (SPIN_OFF, {"A": 81, "C": 23}, "price", {"A": 4}),
        ({"type": "delisting", "price": 30}, {}, "price", {"A": -70}),
        ({"type": "merger", "ratio": 2, "other": "B", "price": 110}, {}, "price", {"A": 10}),
        ({"type": "insolvency"}, {}, "price", {"A": -100}),
        ({"type": "id_change", "other": "C"}, {"C": 105}, "price", {"C": 5}),
    ],
)
def test_an_actions_gain_or_loss_is_its_members(action, closes, returns, expected):
    assert points(action, closes, returns) == pytest.approx(expected)


def test_a_renamed_company_is_one_row():
    book = two(
        instruments=pd.concat([INSTRUMENTS, INSTRUMENTS[:1].assign(id="C")]),
        closes=CLOSES.assign(A=[100, 110, None, None], C=[None, None, 99, 130]),
        actions=pd.DataFrame({"instrument": "A", "type": "id_change", "other": "C"}, DAYS[2:3]),
    )
    assert book.contributions("TWO").to_dict() == pytest.approx({"C": 0.15, "B": 0.1, "(rounding)": 0})
    assert list(book.weights("TWO")) == ["A", "B", "C"]


def test_a_dividend_on_a_rebalances_night_is_paid_on_the_new_shares_and_is_no_turnover():
    book = two(
        compositions=pd.concat([COMPOSITIONS, COMPOSITIONS.assign(date=DAYS[1], shares=[30, 20])]),
        closes=pd.DataFrame({"A": [100, 100, 96], "B": 50}, DAYS[:3]),
        actions=pd.DataFrame({"instrument": "A", "type": "dividend", "amount": 4}, DAYS[2:3]),
    )
    assert book.contributions("TWO").to_dict() == pytest.approx({"A": -0.03, "B": 0, "(rounding)": 0})
    assert book.statistics("TWO")["turnover"] == pytest.approx(0.25 / (2 / 365.25))


def test_a_stated_divisors_jump_has_its_own_row():
    book = two(compositions=pd.concat([COMPOSITIONS, COMPOSITIONS.assign(date=DAYS[2], divisor=20)]))
    assert book.contributions("TWO")["(divisor)"] == pytest.approx(-94.5 / 200)


def test_a_hedge_takes_the_currency_back_out():
    hedged = FAMILY.replace('"USD"', '"EUR"') + '[[index]]\nid = "HEDGED"\nhedges = "TWO"'
    fixings = pd.DataFrame({"pair": "EUR/USD", "rate": [1, 1.25], "forward": [1, 1.25]}, DAYS[:2])
    book = two({"two": hedged}, closes=pd.DataFrame({"A": 100, "B": 50}, DAYS[:2]), fixings=fixings)
    expected = {"A": -0.1, "B": -0.1, "(hedge)": 0.2, "(rounding)": 0}
    assert book.contributions("HEDGED").to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [
        ('underlying = "TWO", exposure = 2', {"TWO": 0.1, "(strategy)": -0.0001}),
        ('underlying = "TWO", exposure = -1', {"TWO": -0.05, "(strategy)": 0.0002}),
        ("basis = 360", {"cash:USD": 0, "(strategy)": 0.0001}),
    ],
)
def test_a_strategy_is_its_underlying_times_the_exposure_and_its_interest(strategy, expected):
    rules = (
        FAMILY.replace('"divisor"', '"strategy"').replace("start_divisor", "start_level").replace("TWO", "S")
    )
    book = two(
        {"two": FAMILY, "s": f'{FINE}strategy = {{ rate = "R", {strategy} }}{rules}'},
        interest_rates=pd.DataFrame({"name": "R", "percent": 3.6}, DAYS),
    )
    assert book.contributions("S", end=DAYS[1]).to_dict() == pytest.approx(expected | {"(rounding)": 0})


@pytest.mark.parametrize("seed", [1, *long(0, *range(2, 12))])
def test_members_explain_all_of_any_index_but_its_hedge_and_stated_divisors(seed, tmp_path):
    drawn = random_book(seed)
    for family in drawn.families:  # so that no rounding can hide a fault
        family.rounding = {"level": 12, "divisor": 14, "shares": 14}
        family.changes = {day: keys | {"rounding": {}} for day, keys in family.changes.items()}
    write(tmp_path, drawn)
    book = indexbeat.load(tmp_path)
    for at, family in enumerate(drawn.families):
        index = family.indices[(seed + at) % len(family.indices)].id
        parts = book.contributions(index)
        assert parts.sum() == pytest.approx(book.statistics(index)["total_return"], 1e-12, 1e-12)
        assert abs(parts["(rounding)"]) < 1e-9, index
        assert "(divisor)" not in parts or any(one.divisor for one in family.compositions), index
        assert book.weights(index).sum(axis=1).to_numpy() == pytest.approx(1)
