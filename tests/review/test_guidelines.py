"""The shipped rules, on small worked universes and on the sample book."""

import re
import shutil
from collections import Counter

import pytest

from indexbeat.sample.shipped import shipped_families
from tests.review.reviewing import DAY, column, failure, own_book, rows_of, run, table, weights
from tests.support.commands import indexbeat


def shipped_book(folder, name, usual, companies, **tables):
    """Each company has the `usual` columns, but for its own."""
    text = re.sub(r"(?m)^start_date = .*", f"start_date = {DAY}", shipped_families()[name])
    rows = [(company, *(usual | own).values()) for company, own in companies.items()]
    return own_book(folder, "", table(",".join(["instrument", *usual]), rows), family=text, **tables)


def human_capital(folder, technology, others=10):
    """The best scores are all in one industry."""
    companies = {
        f"C{at:03d}": {"hcf_score": -at, "industry": "Tech" if at < technology else f"Other {at % others}"}
        for at in range(160)
    }
    companies["SMALL"] = {"shares": 99_999_999}
    usual = {"shares": 100_000_000, "hcf_score": 5, "industry": "Tech"}
    return shipped_book(folder, "human-capital", usual, companies)


@pytest.mark.parametrize(
    ("technology", "members", "in_technology"), [(25, 100, 25), (26, 98, 24), (40, 80, 20), (60, 70, 17)]
)
def test_human_capital_shrinks_until_no_industry_is_over_a_quarter(
    tmp_path, technology, members, in_technology
):
    found = weights(human_capital(tmp_path, technology))
    assert len(found) == members and len(set(found.values())) == 1 and "SMALL" not in found
    assert sum(int(name[1:]) < technology for name in found) == in_technology


def test_human_capital_fails_with_too_few_industries(tmp_path):
    assert "the limits on each industry leave too few" in failure(human_capital(tmp_path, 30, others=2))


def test_a_blank_is_not_in_the_parent_index_and_has_no_revenue_from_a_segment(tmp_path):
    companies = {f"C{at:02d}": {"industry": at % 10} for at in range(70)} | {"BLANK": {"in_parent": ""}}
    usual = {"market_cap": 2e9, "hcf_score": 1, "industry": "Other", "in_parent": "yes"}
    found = weights(shipped_book(tmp_path / "a", "human-capital", usual, companies))
    assert found.keys() == companies.keys() - {"BLANK"}
    segments = ("Energy", "Clean Energy", "Diversified Mining", "Agriculture", "Water")
    companies = {name: {"segment": name} for name in segments} | {"BLANK": {"segment_revenue": ""}}
    usual = {"segment": "Water", "industry": "", "exchange": "XLON", "market_cap": 2e9, "adtv_6m": 2e6}
    book = shipped_book(tmp_path / "b", "risk-parity-commodities", usual | {"segment_revenue": 1}, companies)
    assert weights(book).keys() == set(segments)


def test_boston_harbor_takes_the_40_lowest_betas_that_pass_every_screen(tmp_path):
    usual = {
        "exchange": "XNAS", "type": "REIT", "company": "", "market_cap": 5e9, "free_float": 0.5, "beta": 0,
        "return_on_equity": 0.3, "cost_of_equity": 0.1, "margin_of_safety": 0.2,
        "financial_stress": "no", "misaligned_statements": "",
    }  # fmt: skip
    failing = [
        {"exchange": "XLON"}, {"type": "preferred"}, {"market_cap": 4.99e9}, {"free_float": 0.49},
        {"return_on_equity": 0.299}, {"financial_stress": "yes"}, {"misaligned_statements": "yes"},
    ]  # fmt: skip
    classes = {f"CLASS{letter}": {"company": "Two", "market_cap": 2.5e9} for letter in "AB"}
    companies = {f"C{at:02d}": {"beta": at} for at in range(45)} | {
        f"X{at}": own for at, own in enumerate(failing)
    }
    found = weights(shipped_book(tmp_path, "boston-harbor", usual, companies | classes))
    assert found == dict.fromkeys([*classes, *(f"C{at:02d}" for at in range(38))], 0.025)


def test_concinnity_admits_yearly_and_only_deletes_in_other_quarters(tmp_path):
    usual = {
        "exchange": "XNYS", "shares": 2e8, "free_float": 0.5, "adtv": 4e6, "recognition_score": 1,
        "msos_score": 1, "risk_flag": "", "stakeholder_event": "",
    }  # fmt: skip
    companies = {f"C{at:03d}": {} for at in range(310)} | {"BIG": {"free_float": 1}}
    companies |= {"SMALL": {"shares": 1.99e8}, "THIN": {"adtv": 3.9e6}, "RISKY": {"risk_flag": "yes"}}
    book = shipped_book(tmp_path, "concinnity", usual, companies)
    assert weights(book) == pytest.approx({f"C{at:03d}": 1 / 312 for at in range(310)} | {"BIG": 2 / 312})
    run(book)
    launch = (book / "universe.csv").read_text()
    changes = [
        {"shares": 1.49e8},
        {"adtv": 2.9e6},
        {"stakeholder_event": "yes"},
        {"exchange": "OTC"},
        {"shares": 1.5e8, "adtv": 3e6},
    ]
    shipped_book(
        book,
        "concinnity",
        usual,
        companies | {"SMALL": {}} | {f"C{at:03d}": own for at, own in enumerate(changes)},
    )
    (book / "universe").mkdir()
    (book / "universe/april.csv").write_text((book / "universe.csv").read_text().replace(DAY, "2026-04-23"))
    (book / "universe.csv").write_text(launch)
    rows = rows_of(run(book, "--dry-run").out)
    assert {row["instrument"] for row in rows} == {"BIG", *(f"C{at:03d}" for at in range(4, 310))}
    assert {(row["date"], row["fixing_date"]) for row in rows} == {("2026-04-30", "2026-04-23")}


def test_commodity_segments_take_their_largest_at_fixed_weights(tmp_path):
    usual = {"segment": "Energy", "industry": "", "exchange": "XLON", "market_cap": 9e12, "adtv_6m": 2e6}
    sizes = {"Energy": (30, 0.35), "Clean Energy": (15, 0.05), "Diversified Mining": (30, 0.35)}
    sizes |= {"Agriculture": (30, 0.2), "Water": (15, 0.05)}
    companies = {
        f"{name} {at}": {"segment": name, "market_cap": at * 1e9} for name in sizes for at in range(1, 33)
    }
    failing = [{"industry": "Coal"}, {"exchange": "XKRX"}, {"adtv_6m": 1e6}, {"segment": ""}]
    failing += [
        {"segment": "Clean Energy", "industry": "Utilities"},
        {"segment": "Diversified Mining", "industry": "Steel"},
    ]
    book = shipped_book(
        tmp_path,
        "risk-parity-commodities",
        usual,
        companies | {f"X{at}": own for at, own in enumerate(failing)},
    )
    expected = {
        f"{name} {at}": weight * at / sum(range(33 - count, 33))
        for name, (count, weight) in sizes.items()
        for at in range(33 - count, 33)
    }
    assert weights(book) == pytest.approx(expected)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    book = tmp_path_factory.mktemp("sample")
    assert indexbeat("init", book, "--example", "guidelines").code == 0
    return book


@pytest.mark.parametrize(
    ("family", "fewest", "most"),
    [
        ("boston-harbor", 40, 40),
        ("human-capital", 70, 100),
        ("concinnity", 300, 350),
        ("risk-parity", 10, 10),
        ("risk-parity-commodities", 120, 120),
        ("rafi-climate", 300, 1000),
    ],
)
def test_each_family_of_the_sample_can_be_reviewed(sample, family, fewest, most):
    found = weights(sample, family=family)
    assert fewest <= len(found) <= most and sum(found.values()) == pytest.approx(1, abs=1e-9)
    assert all(column(sample, "reason").values())
    assert not re.search(
        "no company|blank|is old|leaves out|apart from", (sample / ".report/report.md").read_text()
    )
    assert Counter(column(sample, "status").values())["out"] > 0


def test_the_samples_made_up_members_give_way_and_a_small_fund_stops_risk_parity(sample, tmp_path):
    book = shutil.copytree(sample, tmp_path / "book")
    assert "replaced a different composition" in run(book, family="risk-parity-commodities").err
    assert "Already in the book" in run(book, family="risk-parity-commodities").out
    funds = book / "universe/funds.csv"
    funds.write_text(re.sub(r",VEA,\d+", ",VEA,99000000", funds.read_text()))
    assert "VEA has a fixed weight, but is out: fails the fund screens" in failure(book, family="risk-parity")
