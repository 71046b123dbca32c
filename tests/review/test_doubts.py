"""Data that a review must not pass in silence, and sound data of which it says nothing."""

import shutil

import pytest

from tests.review.reviewing import DAY, failure, own_book, run, table
from tests.review.test_carrying_over import QUARTERS, climate_book, state, tranche_book

EQUAL = '{ weight = "equal" }'
COMPANIES = """
    instrument,sector,land,code,flag,nothing,one,other
    A,Tobacco,USA,4510,no,,1,
    B,Banks,GB,4020,,N/A,,2
    C,Banks,DE,4020,,-,,
"""
REGIONS = '{ classify = { by = "land", into = "region", groups = { %s } } }'


def said(book, *flags):
    """The warnings of a dry run."""
    return "\n".join(line for line in run(book, "--dry-run", *flags).err.splitlines() if "warning" in line)


def screened(folder, step, more=""):
    return own_book(folder, f"{step}, {EQUAL}", COMPANIES, more=more)


@pytest.mark.parametrize(
    ("step", "more", "doubt"),
    [
        ('{ drop = "nothing" }', "", "the column nothing is blank throughout"),
        ("{ drop = \"nothing == 'Coal'\" }", "", "the column nothing is blank throughout"),
        ('{ require = "nothing > 0" }', "", "the column nothing is blank throughout"),
        ('{ top = { highest = "code", ties = "nothing", count = 2 } }', "", "nothing is blank throughout"),
        ('{ drop = "nothing" }', 'blank_is_zero = ["nothing"]', "blank throughout, so it is taken as 0"),
        (
            '{ drop = "made" }',
            'defaults.made = "first(nothing, 0)"',
            "the column nothing is blank throughout",
        ),
        ('{ drop = "one > other" }', "", "one > other is missing for every company, so it screens nothing"),
        ('{ compute.ratio = "one / other" }', "", "ratio comes out blank for every company"),
        ("{ drop = \"sector == 'Tobaco'\" }", "", "no company has sector 'Tobaco', but some have 'Tobacco'"),
        ("{ keep = \"'Arms' != sector\" }", "", "no company has sector 'Arms'"),
        ("{ keep = \"land in ['US', 'GB']\" }", "", "no company has land 'US', but some have 'USA'"),
        ("{ keep = \"land in ['US', 'GB', 'JP']\" }", 'spare_values = ["land"]', "has land 'US', but some"),
        ("{ drop = \"land in ['JP', 'CN']\" }", 'spare_values = ["land"]', "no company has land 'JP', 'CN'"),
        ('{ drop = "code in [4510, 4502]" }', "", "no company has code '4502'"),
        ("{ drop = \"instrument == 'AA'\" }", "", "no company has instrument 'AA'"),
        ('{ drop = "sin" }', "defaults.sin = \"sector == 'Tobaco'\"", "no company has sector 'Tobaco'"),
        (
            REGIONS % 'US = ["US"], Europe = ["GB", "DE"]',
            "",
            "region US is empty: no company has land 'US', but",
        ),
        (REGIONS % 'Asia = ["JP", "HK"], Rest = ["GB"]', 'spare_values = ["land"]', "region Asia is empty"),
        (
            REGIONS % 'US = ["USA"], Europe = ["GB", "DE"]'
            + ', { keep = "code < 4500" }, { per = "region", top = { highest = "code", count = 1 } }',
            "",
            "no company is left in region US",
        ),
        (
            '{ keep = "code < 4500" }, { sleeves = [{ name = "S", weight = 1, per = "land", per_weight = 1, '
            f"steps = [{EQUAL}] }}] }}",
            "",
            "S: no company is left in land USA",
        ),
    ],
)
def test_a_doubt_is_one_warning(tmp_path, step, more, doubt):
    [warning] = said(screened(tmp_path, step, more)).splitlines()
    assert doubt in warning


@pytest.mark.parametrize(
    ("step", "more"),
    [
        ('{ drop = "flag == 1 or one > 5" }', ""),
        ("{ drop = \"sector == 'TOBACCO' or code == 4510\" }", ""),
        ("{ keep = \"land in ['GB', 'JP']\" }", 'spare_values = ["land"]'),
        ('{ keep = "code < 4500" }, { drop = "sector == \'Tobacco\'" }', ""),
        ('{ keep = "code > 0" }', 'defaults.code = "nothing"'),
        ('{ keep = "code < 4500" }, { drop = "one" }', ""),
        ('{ when = "reweighting", drop = "nothing" }', ""),
    ],
)
def test_sound_data_raises_no_doubt(tmp_path, step, more):
    assert said(screened(tmp_path, step, more)) == ""


def test_a_region_that_loses_some_companies_to_another_spelling_is_told(tmp_path):
    steps = REGIONS % 'America = ["US"]' + f", {EQUAL}"
    warning = said(own_book(tmp_path, steps, "instrument,land\nA,US\nB,USA\nC,AU"))
    assert warning.endswith("region America has land 'US', and leaves out those with 'USA'")


def test_a_measure_with_too_short_a_history_is_told(tmp_path):
    steps, closes = (
        f'{{ volatility = {{}} }}, {{ drop = "volatility > 0.5" }}, {EQUAL}',
        f"date,A\n2026-02-27,9\n{DAY},10",
    )
    assert "volatility comes out blank" in said(own_book(tmp_path, steps, "instrument\nA", closes=closes))


def test_a_failure_comes_with_the_doubts_that_may_explain_it(tmp_path):
    message = failure(screened(tmp_path, "{ keep = \"land == 'US' and nothing\" }"))
    assert "no company is left" in message and "some have 'USA'" in message and "blank throughout" in message


def test_the_report_keeps_the_doubts_and_lists_the_values_in_no_group(tmp_path):
    run(book := screened(tmp_path, REGIONS % 'US = ["US"], UK = ["GB"]'))
    page = (book / f"reviews/own/{DAY}/report.md").read_text()
    assert "| In no region | DE, USA |" in page and "region US is empty" in page


@pytest.mark.parametrize(
    ("steps", "last", "is_old"),
    [
        ('{ weight = "price" }', "2024-03-01", True),
        (EQUAL, "2026-02-23", True),
        (EQUAL, "2026-02-24", False),
        (f'{{ keep = "price > 5" }}, {EQUAL}', "2026-01-30", True),  # its old price keeps it out
        (f'{{ keep = "size > 1" }}, {EQUAL}', "2026-01-30", False),
    ],
)
def test_a_close_from_before_the_last_five_sessions_is_old(tmp_path, steps, last, is_old):
    closes = f"date,A,B\n{last},10,1\n{DAY},10,\n2026-03-03,10,1"
    warnings = said(own_book(tmp_path, steps, "instrument,size\nA,2\nB,1", closes=closes))
    assert warnings.endswith(f"the last close is old for B ({last})") if is_old else not warnings


@pytest.mark.parametrize(("last", "warnings"), [("2026-02-27", 0), ("2026-01-30", 1)])
def test_a_close_under_a_former_id_counts(tmp_path, last, warnings):
    tables = {
        "instruments": table(
            "id,currency,exchange", [(name, "USD", "weekdays") for name in ("A", "OLD", "NEW")]
        ),
        "closes": f"date,A,OLD\n{last},10,1\n{DAY},10,",
        "actions": f"ex_date,instrument,type,other\n{DAY},OLD,id_change,NEW",
    }
    assert said(own_book(tmp_path, EQUAL, "instrument\nA\nNEW", **tables)).count("old for NEW") == warnings


@pytest.mark.parametrize(("fixed", "warnings"), [("2026-02-27", 0), ("2025-12-31", 1)])
def test_an_old_fixing_makes_an_old_price(tmp_path, fixed, warnings):
    tables = {
        "instruments": "id,currency,exchange\nA,USD,weekdays\nB,GBp,weekdays",
        "fixings": f"date,pair,rate\n{fixed},GBP/USD,1.3",
    }
    book = own_book(tmp_path, '{ weight = "price" }', "instrument\nA\nB", **tables)
    assert said(book).count(f"the last fixing is old for GBP ({fixed})") == warnings


@pytest.mark.parametrize(
    ("make", "name"), [(climate_book, "the carbon target"), (tranche_book, "the sleeve Best")]
)
def test_state_that_is_lost_is_told(tmp_path, make, name):
    book, lost = make(tmp_path), f"the composition of {QUARTERS[1]} left no state for {name}"
    assert "state" not in run(book, "--from", DAY, "--date", QUARTERS[1]).err
    (book / f"reviews/own/{QUARTERS[1]}/state.json").unlink()
    assert f"{lost}, so this review goes on from {DAY}" in said(book, "--date", QUARTERS[2])
    shutil.rmtree(book / "reviews")
    assert f"{lost}, so this review starts afresh" in said(book, "--date", QUARTERS[2])


def test_a_reset_needs_no_state(tmp_path):
    run(book := climate_book(tmp_path, "resets = [2026-04-01],"), "--date", DAY)
    shutil.rmtree(book / "reviews")
    assert "state" not in said(book, "--date", QUARTERS[1])


def test_a_running_index_goes_on_from_the_carbon_target_that_is_given(tmp_path):
    book = climate_book(tmp_path, f"last_target = {{ date = {DAY}, intensity = 25 }},")
    (book / "compositions.csv").write_text(f"family,date,instrument,weight\nown,{DAY},A,1\n")
    assert "state" not in run(book, "--from", QUARTERS[1]).err
    found, step = [state(book, day)["carbon_targets"]["carbon"] for day in QUARTERS[1:3]], 0.982 / 1.1
    assert found == pytest.approx([25 * step, 25 * step**2])


def test_a_given_target_goes_before_the_state_of_its_date_and_leaves_earlier_reviews_alone(tmp_path):
    run(
        book := climate_book(tmp_path, f"last_target = {{ date = {QUARTERS[1]}, intensity = 20 }},"),
        "--from",
        DAY,
    )
    found = [state(book, day)["carbon_targets"]["carbon"] for day in QUARTERS[:3]]
    assert found == pytest.approx([28, 20, 20 * 0.982 / 1.1])
