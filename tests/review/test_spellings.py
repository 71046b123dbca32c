"""One value that is spelt two ways, and companies that a ranking cannot place."""

import pytest

from indexbeat.review.spellings import lookalikes
from tests.review.reviewing import DAY, own_book
from tests.review.test_doubts import EQUAL, said

COMPANIES = """
    instrument,land,sector,shares
    A,US,Energy,1
    B,US,Energy,2
    C,USA,Enrgy,3
    D,AT,Banks,
    E,AU,Banks,5
"""


@pytest.mark.parametrize(
    "pair",
    [
        "us,usa",
        "gb,uk",
        "de,deu",
        "ch,switzerland",
        "u.s.,us",
        "energy,enrgy",
        "energy,enegry",
        "energy,enargy",
        "bank,banks",
        "health-care,healthcare",
        "germany,germnay",
    ],
)
def test_lookalikes(pair):
    assert lookalikes(frozenset(pair.split(","))) == [tuple(sorted(pair.split(",")))]


@pytest.mark.parametrize(
    "names",
    [
        "at,au,ch,chn,aa,aa+,aa-,aaa,xnys,xnas,4510,4520",
        "iceland,ireland,austria,australia,niger,nigeria,gambia,zambia",
        "retail,rental,mining,dining,class a,class b,tier ii,tier iii",
    ],
)
def test_real_neighbours_are_none(names):
    assert not lookalikes(frozenset(names.split(",")))


@pytest.mark.parametrize(
    ("steps", "doubt"),
    [
        (f'{EQUAL}, {{ limit = {{ group = "land", group_max = 0.5 }} }}', "'USA' (1) apart from 'US' (2)"),
        (f'{{ top = {{ highest = "1", count = 1 }}, per = "sector" }}, {EQUAL}', "'Enrgy' (1) apart from"),
        (f"{{ drop = \"sector == 'Energy'\" }}, {EQUAL}", "'Energy', and leaves out those with 'Enrgy'"),
        (f"{{ keep = \"land in ['US', 'USA', 'AT'] or sector == 'Banks'\" }}, {EQUAL}", ""),
    ],
)
def test_a_stray_spelling_is_told_where_it_matters(tmp_path, steps, doubt):
    warnings = said(own_book(tmp_path, steps, COMPANIES))
    assert doubt in warnings and len(warnings.splitlines()) == bool(doubt)


def test_a_company_that_cannot_be_ranked_is_named_unless_a_screen_took_it_out(tmp_path):
    steps = f'{{ top = {{ highest = "shares * price", count = 2 }} }}, {EQUAL}'
    warnings = said(own_book(tmp_path, steps, COMPANIES, closes=f"date,A,B,C,D\n{DAY},1,1,1,1"))
    assert "the ranking leaves out D, E" in warnings and "no close yet for E" in warnings
    assert not said(own_book(tmp_path, f'{{ keep = "known(shares)" }}, {steps}', COMPANIES))


def test_too_few_returns_are_the_rules_own_screen(tmp_path):
    steps = '{ volatility.min_observations = 2 }, { top = { lowest = "volatility", count = 1 } }'
    returns = "date,A\n2026-02-25,0.01\n2026-02-26,0.02\n2026-02-27,0"
    assert not said(own_book(tmp_path, f"{steps}, {EQUAL}", COMPANIES, returns=returns))
