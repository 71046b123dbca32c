import numpy as np
import pandas as pd
import pytest

import indexbeat
from indexbeat.research import statistics as measures
from tests.research.designing import CLOSES, INSTRUMENTS, two
from tests.support.books import FAMILY
from tests.support.shared import shared

pytestmark = pytest.mark.filterwarnings("ignore::indexbeat.BookWarning")


@pytest.fixture(scope="module")
def dow():
    return indexbeat.load(shared("cases/dow-daily/book"))


def test_the_dows_statistics_are_those_of_ffn(dow):
    import ffn

    levels, ours = dow.history()["DOW"], dow.statistics("DOW")
    theirs = ffn.PerformanceStats(levels, annualization_factor=252)
    names = {"annual_return": "cagr", "volatility": "daily_vol", "sharpe_ratio": "daily_sharpe"}
    for name in ours.index.drop("turnover"):
        assert ours[name] == pytest.approx(getattr(theirs, names.get(name, name)), rel=1e-12), name
    assert np.allclose(dow.drawdown("DOW"), theirs.drawdown, rtol=0, atol=1e-14)
    years = theirs.return_table["YTD"].to_dict()
    assert dow.returns("DOW", by="year")["DOW"].to_dict() == pytest.approx(years, rel=1e-12)

    theirs = ffn.PerformanceStats(levels[:"2017-03-15"])
    ours = dow.returns("DOW", end="2017-03-15")["DOW"][["3 months", "6 months", "year to date", "1 year"]]
    assert list(ours) == pytest.approx([theirs.three_month, theirs.six_month, theirs.ytd, theirs.one_year])


@pytest.mark.parametrize("start", [None, "2015-12-01", "2016-07-04"])
def test_the_dows_members_explain_its_return(dow, start):
    parts = dow.contributions("DOW", start=start)
    assert parts.sum() == pytest.approx(dow.statistics("DOW", start=start)["total_return"], abs=1e-12)
    assert [name for name in parts.index if name.startswith("(")] == ["(rounding)"]
    assert abs(parts["(rounding)"]) < 0.01 / 17_000  # two levels, each rounded to the cent


def test_against_a_benchmark():
    own, other = np.array([0.05, -0.1, 31 / 189]), np.array([0.1, -0.1, 1 / 99])
    figures = two().statistics("TWO", CLOSES["A"].tz_localize("America/New_York"))
    assert figures["benchmark_return"] == 0 and figures["excess_return"] == figures["annual_return"]
    assert figures["tracking_error"] == pytest.approx(np.std(own - other, ddof=1) * 252**0.5)
    assert figures["information_ratio"] == pytest.approx(
        np.mean(own - other) * 252 / figures["tracking_error"]
    )
    assert figures["beta"] == pytest.approx(np.polyfit(other, own, 1)[0])
    assert figures["correlation"] == pytest.approx(np.corrcoef(own, other)[0, 1])


def test_one_close_determines_no_rate():
    figures = two(closes=CLOSES[:1]).statistics("TWO", "TWO")
    assert figures.dropna().to_dict() == {"total_return": 0, "max_drawdown": 0, "benchmark_return": 0}


@pytest.fixture(scope="module")
def rising():
    """Up a point on every day of the week."""
    days = pd.date_range("2026-03-02", "2026-07-15")
    closes = pd.DataFrame({"A": 100.0 + np.arange(len(days)), "B": 50.0}, days)
    families = {"two": FAMILY.replace("XNYS", "always")}
    return two(families, closes=closes, instruments=INSTRUMENTS.assign(exchange="always"))


def test_a_year_of_an_index_that_never_shuts_has_365_days(rising):
    daily = rising.history()["TWO"].pct_change()
    assert rising.statistics("TWO")["volatility"] == pytest.approx(daily.std() * 365**0.5)


@pytest.mark.parametrize(("end", "start"), [("2026-06-30", "2026-05-31"), ("2026-06-29", "2026-05-29")])
def test_a_month_that_ends_with_the_month_starts_with_it(rising, end, start):
    levels, returns = rising.history()["TWO"], rising.returns("TWO", end=end)["TWO"]
    assert returns["1 month"] == pytest.approx(levels[end] / levels[start] - 1)
    assert list(returns.index) == ["1 month", "3 months", "since start"]


def test_a_benchmark_has_no_return_over_a_period_that_it_does_not_cover(rising):
    levels = rising.history()["TWO"].rename("OTHER")
    assert list(rising.returns("TWO", levels["2026-05-01":])["OTHER"].notna()) == [True, False, False]
    assert rising.returns("TWO", levels[:"2026-07-01"])["OTHER"].isna().all()


@pytest.mark.parametrize(("spacing", "a_year"), [("W-FRI", 52), ("BME", 12), ("ME", 12), ("B", 252)])
def test_levels_are_annualised_by_their_own_spacing(spacing, a_year):
    days, random = pd.date_range("2020-01-01", "2025-12-31", freq=spacing), np.random.default_rng(2)
    ours, theirs = (pd.Series(np.exp(random.normal(0, 0.02, len(days)).cumsum()), days) for _ in "ab")
    volatility, apart = theirs.pct_change().std(), (ours.pct_change() - theirs.pct_change()).std()
    assert measures.statistics(theirs)["volatility"] == pytest.approx(volatility * a_year**0.5, rel=0.003)
    figures = measures.relative_statistics(ours.resample("D").ffill(), theirs)
    assert figures["tracking_error"] == pytest.approx(apart * a_year**0.5, rel=0.003)


def test_a_weekly_benchmark_has_no_return_between_days_that_it_lacks(dow):
    levels = dow.history(end="2017-03-17")["DOW"]
    weekly = levels[levels.index.day_of_week == 4].rename("weekly")
    returns = dow.returns("DOW", weekly, end="2017-03-17")
    assert returns.loc["1 month", "weekly"] == returns.loc["1 month", "DOW"]
    assert np.isnan(dow.returns("DOW", weekly, end="2017-03-16").loc["1 month", "weekly"])
