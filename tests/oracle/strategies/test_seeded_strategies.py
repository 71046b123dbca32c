"""Strategy indices against the oracle, digit for digit: in `history`, and closed one day at a time."""

from functools import cache

import pytest

from tests.oracle.calendars import DAY, every_day
from tests.oracle.strategies.book_files import write
from tests.oracle.strategies.levels import calculate
from tests.oracle.strategies.random_books import LAST, START, random_book
from tests.support.books import history
from tests.support.closing import closes, last_run, succeeds
from tests.support.shared import long

SEEDS = [1, 3]  # enough for every rule
SETTINGS = '[closing]\non_doubt = "alert"'  # wild prices would hold a close
RULES = {
    *(f"underlying {kind}" for kind in ("stock", "basket", "hedged", "first", "second")),
    *(f"underlying {how}" for how in ("in another currency", "with no close", "at zero")),
    *(f"exposure {how} by {rule}" for how in ("set", "kept", "capped") for rule in ("windows", "decay")),
    *(f"{hits} {side}" for hits in ("one hit", "several hits") for side in ("above", "below")),
    "close at the barrier itself",
    *(f"zero by {cause}" for cause in ("a move", "points")),
    *(f"{kind} rate" for kind in ("negative", "lagged", "holiday of the")),
    "rate of a day with no calculation",
    "cash over a holiday of its rate",
    "cash compounded on a day with no calculation",
    "start with no calculation",
    *(
        f"{how} of {key}"
        for how in ("change", "end")
        for key in ("rate", "exposure", "volatility", "underlying")
    ),
}


@cache
def calculated(seed):
    return calculate(random_book(seed))


@pytest.mark.parametrize("seed", [*SEEDS, *long(0, 2, *range(4, 20))])
def test_history_has_the_digits_of_the_oracle(tmp_path, seed):
    expected, _ = calculated(seed)
    assert sorted(history(write(tmp_path, random_book(seed))).items()) == sorted(expected.items())
    assert len(expected) > 700


def test_the_seeds_use_every_rule():
    assert RULES - set().union(*(calculated(seed)[1] for seed in SEEDS)) == set()


@pytest.mark.parametrize("last_rate", [LAST - 4 * DAY, LAST + 4 * DAY], ids=str)
def test_cash_ends_with_its_rate_and_the_others_with_their_prices(tmp_path, last_rate):
    book = random_book(3, last_rate)
    found = history(write(tmp_path, book))
    assert sorted(found.items()) == sorted(calculate(book)[0].items())
    ends = {index: day for day, index in sorted(found)}
    assert ends["first0"] == str(LAST) != ends["first6"]
    assert ends["changing4"] >= str(last_rate)  # it has become cash


@pytest.mark.parametrize(
    ("seed", "last"),
    [(1, START + 9 * DAY), *(pytest.param(seed, LAST, marks=pytest.mark.long) for seed in SEEDS)],
    ids=str,
)
def test_closing_day_by_day_with_rates_a_night_late_gives_the_digits_of_history(
    tmp_path, tmp_path_factory, seed, last
):
    book = random_book(seed)
    for day in every_day(START, last):
        # An underlying that has no close stops its strategies until the operator carries it.
        succeeds("close", write(tmp_path, book, day, SETTINGS), "--date", day, "--carry")
    closed = closes(tmp_path)
    for levels in (history(write(tmp_path_factory.mktemp("whole"), book)), calculated(seed)[0]):
        assert sorted(closed.items()) == sorted(one for one in levels.items() if one[0][0] <= str(last))
    run = last_run(tmp_path)
    succeeds("restate", tmp_path, "--from", START + DAY * (5 + seed), "--reason", "nothing has changed")
    succeeds("verify", tmp_path, "--closes-only")
    assert last_run(tmp_path) == run
