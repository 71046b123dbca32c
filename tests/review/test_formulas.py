import pytest

from indexbeat.review.data.reading import ColumnReader
from indexbeat.review.formulas.formula import parse
from tests.review.reviewing import DAY, failure, numbers, own_book, weights

COMPANIES = """
    instrument,x,y,kind,flag,Odd Name (%)
    A,1,0.3,Bank,yes,5%
    B,2,,bank,no,
    C,6,0,Mine,,N/A
"""
EQUAL = '{ weight = "equal" }'


def computed(folder, formula, companies=COMPANIES, before="", per="[]", **tables):
    steps = f'{before}{{ per = {per}, compute.out = "{formula}" }}, {EQUAL}'
    weights(book := own_book(folder, steps, companies, **tables))
    return list(numbers(book, "out").values())


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x ** 2 + 2 * x", [1, 0, -24]),
        ("x / y", [1 / 0.3, None, None]),
        ("y >= 0.1 + 0.2", [1, None, 0]),
        ("1 < x <= 2", [0, 1, 0]),
        ("y > 0 or x == 2", [1, 1, 0]),
        ("y > 0 and x == 1", [1, 0, 0]),
        ("not flag", [0, 1, None]),
        ("kind == 'BANK'", [1, 1, 0]),
        ("kind not in ['mine', 'farm']", [1, 1, 0]),
        ("10 if flag else 20", [10, 20, 20]),
        ("first(y, x)", [0.3, 2, 0]),
        ("mean(y, x)", [0.65, 2, 3]),
        ("max(y, 0.1) + min(x, 2)", [1.3, None, 2.1]),
        ("known(y)", [1, 0, 1]),
        ("share(x)", [1 / 9, 2 / 9, 6 / 9]),
        ("rank(min(x, 2))", [3, 1, 1]),
        ("percentile(x, 90)", [5.2] * 3),
        ("winsorise(x, 25)", [1.5, 2, 4]),
        ("zscore(x)", [value / (14 / 3) ** 0.5 for value in (-2, -1, 3)]),
        ("zscore(0.1 * x / x)", [0, 0, 0]),
        ("column('Odd Name (%)')", [0.05, None, None]),
        ("parent_weight(y)", [1, 0, 0]),
        ("parent_weight(x, kind)", [1 / 3, 1 / 3, 2 / 3]),
        ("price * rate", [10, 10, 10]),
    ],
)
def test_a_formula_gives_its_worked_values(tmp_path, formula, expected):
    assert computed(tmp_path, formula) == pytest.approx(expected)


def test_z_scores_stop_at_three(tmp_path):
    companies = "\n".join(["instrument,x", "A,1000", "B,-1000", *(f"C{at},0" for at in range(40))])
    assert computed(tmp_path, "zscore(x)", companies)[:2] == [3, -3]


def test_companies_are_compared_with_those_of_their_group_that_are_still_in(tmp_path):
    assert computed(tmp_path, "total(x)", per='"kind"') == [3, 3, 6]
    assert computed(tmp_path, "total(x)", before='{ keep = "x > 1" }, ') == [8, 8, 8]


def test_accounts_count_from_the_day_they_were_public_with_their_restatements(tmp_path):
    accounts = """
        date,instrument,year,currency,sales
        2024-03-01,A,2023,EUR,10
        2025-03-01,A,2024,EUR,20
        2025-09-01,A,2024,EUR,30
        2026-03-03,A,2025,EUR,999
        2025-03-01,B,2024,,7
    """
    tables = {"accounts": accounts, "fixings": f"date,pair,rate\n{DAY},EUR/USD,1.5"}
    assert computed(tmp_path, "average(sales * accounts_rate, 5)", **tables) == [30, 7, None]
    assert computed(tmp_path, "sales - past(sales, 1)", **tables) == [20, None, None]


def test_defaults_fill_blanks_and_absent_columns(tmp_path):
    assert computed(tmp_path, "y + z", more='defaults = { y = "x * 10", z = 1 }') == [1.3, 21, 1]


@pytest.mark.parametrize("shape", ["({}) in [0, 1, 2, 3]", "0 <= ({}) <= 1", "({}) not in [0, 'a' == kind]"])
def test_each_part_of_a_formula_is_worked_out_once(tmp_path, monkeypatch, shape):
    formula, reads, read = "x", [], ColumnReader.column_numbers
    for _ in range(6):
        formula = shape.format(formula)
    monkeypatch.setattr(ColumnReader, "column_numbers", lambda *asked: reads.append(asked[1]) or read(*asked))
    computed(tmp_path, formula.replace("x", "abs(x)"))
    assert reads.count("x") == 1


def test_defaults_that_use_each_other_twice_over_are_worked_out_once(tmp_path):
    """Otherwise this would take 2 ** 45 steps."""
    levels = [f'{name}{at} = "(a{at + 1} + b{at + 1}) / 2"' for at in range(45) for name in "ab"]
    more = f'defaults = {{ {", ".join(levels)}, a45 = "x", b45 = 0 }}'
    assert computed(tmp_path, "a0", more=more) == [0.5, 1, 3]


def test_defaults_that_go_too_deep_are_an_error(tmp_path):
    levels = ", ".join(f'd{at} = "{"-" * 38}d{at + 1}"' for at in range(90))
    book = own_book(tmp_path, '{ weight = "d0" }', COMPANIES, more=f"defaults = {{ {levels}, d90 = 1 }}")
    assert "nested too deeply" in failure(book)


def test_sizes_at_the_ends_of_the_range_of_numbers_still_make_weights(tmp_path):
    steps = '{ weight = "1e299 * 1e9" }, { weight = "weight * 1e-320 ** (x == 1)" }, { limit.max = 0.6 }'
    assert weights(own_book(tmp_path, steps, COMPANIES)) == {"B": 0.5, "C": 0.5}


def test_a_cell_that_is_no_number_is_named_with_its_row(tmp_path):
    message = failure(own_book(tmp_path, '{ weight = "kind" }', COMPANIES))
    assert "universe.csv, row 2: kind 'Bank' is not a number" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1", "write == to compare"),
        ("x >= 5%", "0.05 for 5%"),
        ("zscroe(x)", "did you mean 'zscore'"),
        ("open('a')", "unknown function"),
        ("x.y", "cannot hold 'x.y'"),
        ("past(x, 0)", "number of years"),
        ("average(past(x, 1), 2)", "inside one another"),
        ("-" * 100 + "x", "nested too deeply"),
        ("x" + ".a" * 900, "nested too deeply"),
        ("(" + "1+" * 900 + "1)(x)", "nested too deeply"),
        ("x[" + "-" * 900 + "1]", "nested too deeply"),
        (r"x == '\ud800'", "cannot hold"),
        ("parent_weight(x, 2)", "a column of groups"),
        ("x" * 3000, "at most 2000"),
    ],
)
def test_a_faulty_formula_says_why(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)
