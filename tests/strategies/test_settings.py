"""Mistakes in a strategy's book, each with its place and cause."""

from datetime import date, timedelta

import pytest

from tests.support.books import FAMILY, history, strategy, write_book
from tests.support.commands import indexbeat

CLOSES = "date,A,B\n2026-02-27,99,50\n2026-03-02,100,50\n2026-03-03,110,50\n2026-03-04,99,50"
RATES = "date,name,percent\n2026-03-02,SOFR,3.6\n2026-03-03,SOFR,3.6"
TARGET = 'volatility = { target = "10%", max = 2, windows = [3] }'


def book_with(folder, terms, **tables):
    families = {"two": FAMILY, "s": strategy("S", terms)}
    return write_book(folder, families, **{"closes": CLOSES, "interest_rates": RATES, **tables})


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (
            'rate = "Sofr"',
            "s.toml, on 2026-03-03: strategy.rate: interest_rates has no 'Sofr'; did you mean 'SOFR'?",
        ),
        (
            'rate = "SOFR"\nrate_lag = 1',
            "no SOFR on or before 2026-03-02, after a rate_lag of 1: it starts on 2026-03-02",
        ),
        ('underlying = "S"', "s.toml, strategy: families hold each other in a cycle: s -> s"),
        ('underlying = "TWOO"', "s.toml, strategy: unknown member 'TWOO'; did you mean 'TWO'?"),
        (
            f'underlying = "A"\n{TARGET}',
            "A is too short: 3 calculation days before 2026-03-02 are needed, from 2026-02-25, and it has 1",
        ),
        (f'underlying = "TWO"\n{TARGET}', "the history of TWO is too short"),
        (
            'underlying = "A"\nexposure = -4\nbarrier = "25%"',
            "s.toml, strategy: at an exposure of 4, a barrier of 25% would take the level to zero or below",
        ),
        (f'underlying = "A"\n{TARGET}\nbarrier = "60%"', "at an exposure of 2, a barrier of 60%"),
        ('underlying = "A"\nfee = 0.5', 'strategy.fee: write a percentage, in quotes, as in "0.5%"'),
        ('underlying = "A"\nexposure = 200', "`exposure` is a multiple such as 2"),
        ('underlying = "A"\nexposure = true', "strategy.exposure: write a plain number"),
        ('underlying = "A"\npoints = -50', "are costs"),
        ('underlying = "A"\nfunding = "excess"', "need a `rate`"),
        ('rate = "SOFR"\nexposure = 2', "with no `underlying` it is a cash index"),
        (f'underlying = "A"\nexposure = 1\n{TARGET}', "`exposure` or `volatility`, and not both"),
        ('underlying = "A"\nvolatility = { target = "10%" }', "give `windows` or `decay`"),
        ('underlying = "A"\nexposur = 2', "did you mean 'exposure'?"),
        ('underlying = "A"\n[[index]]\nid = "SH"\nhedges = "S"', "a strategy family has one [[index]]"),
    ],
)
def test_a_mistake_is_named(tmp_path, terms, cause):
    checked = indexbeat("check", book_with(tmp_path, terms))
    assert (checked.code, cause in checked.err) == (1, True), checked.err


def test_an_action_of_the_underlying_stops_that_family_alone(tmp_path):
    actions = "ex_date,instrument,type,amount\n2026-03-04,A,dividend,1"
    result = indexbeat("history", book_with(tmp_path, 'underlying = "A"', actions=actions))
    assert "actions.csv, row 2: an underlying can have no actions" in result.err
    assert (
        "2026-03-04,TWO" in result.out and "2026-03-03,S" in result.out and "2026-03-04,S" not in result.out
    )


def test_a_level_that_reaches_zero_stays_there(tmp_path):
    levels = history(book_with(tmp_path, 'underlying = "A"\nexposure = -10\npoints = 360'))
    assert [levels[f"2026-03-0{day}", "S"] for day in (2, 3, 4)] == ["1000.0000", "0.0000", "0.0000"]


def test_check_warns_of_a_slip_in_a_rate_and_of_a_gap(tmp_path):
    closes = "\n".join([CLOSES, *(f"{date(2026, 3, 9) + timedelta(days)},99,50" for days in range(4))])
    rates = f"{RATES}\n2026-03-04,SOFR,360"
    terms = 'underlying = "A"\nexposure = 2\nrate = "SOFR"'
    warnings = indexbeat("check", book_with(tmp_path, terms, closes=closes, interest_rates=rates)).err
    assert "SOFR of 2026-03-04 at 360% is far from the rate of 2026-03-03, 3.6%" in warnings
    assert "s, on 2026-03-11: SOFR of 2026-03-04 stands in" in warnings
