"""The layouts are the publishers'; the rates are made up."""

import pytest

from tests.support.books import history, write_book
from tests.support.closing import index_table
from tests.support.imports import contents, table, take

FRED = "observation_date,SOFR\n2026-03-02,4.31\n2026-03-03,\n2026-03-04,4.30"
PORTAL = (
    '"DATE","TIME PERIOD",'
    '"Euro short-term rate - Volume-weighted trimmed mean rate (EST.B.EU000A2X2A25.WT)"\n'
    '"2026-03-02","02 Mar 2026","0.549"'
)
API = (
    "KEY,FREQ,BENCHMARK_ITEM,DATA_TYPE_EST,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE\n"
    'EST.B.EU000A2X2A25.WT,B,EU000A2X2A25,WT,2026-03-02,-0.549,A,"Euro short-term rate, trimmed"'
)
SONIA = "Daily Sterling overnight index average (SONIA) rate"
TITLED = f'"Date","{SONIA}              [a] [b]             IUDSOIA"\n"02 Mar 26","3.7"\n"02 Jan 97","5.94"'
NEW_YORK = (
    "Effective Date,Rate Type,Rate (%),1st Percentile (%),Volume ($Billions),SOFR Index,Footnote ID\n"
    "03/02/2026,EFFR,4.33,4.3,99,,\n03/02/2026,SOFR,4.31,4.2,2400,,\n03/02/2026,SOFRAI,,,,1.2,"
)
LAYOUTS = {
    FRED: ["2026-03-02 SOFR 4.31", "2026-03-04 SOFR 4.3"],
    "DATE,DFF,IUDSOIA\n2026-03-01,4.33,.\n2026-03-02,0,3.7": [
        *("2026-03-01 DFF 4.33", "2026-03-02 DFF 0", "2026-03-02 SONIA 3.7")
    ],
    "observation_date,ECBESTRVOLWGTTRMDMNRT\n2026-03-02,1.93": ["2026-03-02 ESTR 1.93"],
    PORTAL: ["2026-03-02 ESTR 0.549"],
    API: ["2026-03-02 ESTR -0.549"],
    TITLED: ["1997-01-02 SONIA 5.94", "2026-03-02 SONIA 3.7"],
    f"Date,{SONIA} [a]\n02 Mar 26,3.7": ["2026-03-02 SONIA 3.7"],
    f"SERIES,DESCRIPTION\nIUDSOIA,{SONIA}\n\nDATE,IUDSOIA\n02 Mar 2026,3.7": ["2026-03-02 SONIA 3.7"],
    "DATE,SERIES,VALUE\n02 Mar 2026,IUDSOIA,3.7\n02 Mar 2026,IUDZOS2,118": ["2026-03-02 SONIA 3.7"],
    NEW_YORK: ["2026-03-02 EFFR 4.33", "2026-03-02 SOFR 4.31"],
    "date;name;percent\n02.03.2026;Mine;1,5%": ["2026-03-02 Mine 1.5"],
}


def run(folder, text, *flags):
    return take(folder, "rates", "download.csv", text, *flags)


def rates(folder):
    return table(folder, "interest_rates", "date", "name", "percent")


@pytest.mark.parametrize(("text", "rows"), LAYOUTS.items())
def test_each_publisher_s_layout_gives_the_usual_names(tmp_path, text, rows):
    result = run(tmp_path, text)
    assert (result.code, rates(tmp_path)) == (0, rows), result.err


@pytest.mark.parametrize("flags", [(), ("--name", "R")])
@pytest.mark.parametrize(
    ("title", "what"),
    [
        ("SOFRINDEX", "a compounded index"),
        ("SONIA Compounded Index [a] IUDZOS2", "a compounded index"),
        ("Euro short-term rate (EST.B.EU000A2QQF08.CI)", "a compounded index"),
        ("Compounded euro short-term rate average rate, 1 week (EST.B.EU000A2QQF16.CR)", "an average"),
        ("SOFR30DAYAVG", "an average"),
        ("FEDFUNDS", "an average"),
        (f"Monthly average of {SONIA} IUMASOIA", "an average"),
        ("SOFRVOL", "a volume"),
        ("EST.B.EU000A2X2A25.TT", "a volume"),
        ("SOFR99", "a percentile"),
        ("Rate at 25th percentile of volume (EST.B.EU000A2X2A25.R25)", "a percentile"),
        ("DEXUSEU", "an exchange rate"),
        ("USD", "an exchange rate"),
        ("Close", "a price history"),
    ],
)
def test_what_is_no_daily_rate_is_refused_under_any_name(tmp_path, title, what, flags):
    result = run(tmp_path, f'DATE,"{title}"\n2026-03-02,1.2', *flags)
    assert (result.code, rates(tmp_path)) == (1, [])
    assert f"is {what}" in result.err


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("DATE,SOFR\n2026-01-01,4\n2026-02-01,4.1", (), "a row for a month or more"),
        ("DATE,SOFR\n2026-01-09,4\n2026-01-16,4.1\n2026-01-23,4", (), "a row for a week"),
        ("DATE,SOFR_PC1\n2026-03-02,4", (), "take it with --name"),
        ("DATE,SP500\n2026-03-02,6000", ("--name", "R"), "row 2: the percent 6000 is outside"),
        (FRED + "\n2026-03-02,4.4", (), "row 5: another row gives SOFR a different rate"),
        (FRED + "\n2026-03-05,4.x", (), "row 5: percent '4.x' is not a number"),
        (FRED + "\n2026-03-05", (), "row 5: has fewer cells"),
        ("DATE,SOFR\n2026-03-02,.", (), "has no rate in any row"),
        ("DATE,SOFR", (), "no rows follow"),
        ("Day,Mid\n2026-03-02,4", (), "--column date=Day"),
        (FRED, ("--from", "2026-03-05"), "no rates from 2026-03-05"),
        (NEW_YORK, ("--name", "R"), "so --name cannot name it"),
        (NEW_YORK, ("--column", "percent=1st Percentile (%)"), "is a percentile"),
    ],
)
def test_a_defect_is_told_and_nothing_is_taken(tmp_path, text, flags, cause):
    result = run(tmp_path, text, *flags)
    assert (result.code, rates(tmp_path)) == (1, [])
    assert cause in result.err


def test_series_that_are_left_out_and_weekend_rows_are_told(tmp_path):
    result = run(tmp_path, "DATE,SOFR,SOFRVOL,OTHER\n2026-03-01,4.3,900,2")
    assert rates(tmp_path) == ["2026-03-01 SOFR 4.3"]
    for told in ("left out 'SOFRVOL'", "left out 'OTHER'", "not fixed at weekends"):
        assert told in result.err


def test_a_series_that_is_not_known_is_chosen_and_named(tmp_path):
    flags = ("--column", "date=Day", "--column", "percent=Mid", "--name", "TONA", "--from", "2026-03-03")
    result = run(tmp_path, "Day,Low,Mid\n2026-03-02,0.1,0.4\n2026-03-03,0.1,0.5", *flags)
    assert rates(tmp_path) == ["2026-03-03 TONA 0.5"]
    assert "check that it is a daily rate" in result.err


def test_the_book_s_rows_and_spelling_stand_and_its_cash_index_earns_the_rest(tmp_path):
    family = 'formula = "strategy"\ncalendar = "weekdays"\nstart_date = 2026-03-02\nstart_level = 36000\n'
    family += f'[strategy]\nrate = "Sofr"\n{index_table("CASH", "USD", "gross")}'
    own = "date,name,percent\n2026-03-02,Sofr,5"
    book = write_book(tmp_path / "book", {"cash": family}, compositions=None, interest_rates=own)
    assert "on 2026-03-02 it has 5%, and the file 4.31%" in run(tmp_path, FRED).err
    assert list(history(book).values()) == ["36000.00", "36005.00", "36010.00", "36014.30"]
    before = contents(book)
    assert "already has 2 rates" in run(tmp_path, FRED).out
    assert contents(book) == before


@pytest.mark.parametrize("text", [*LAYOUTS, "DATE,FEDFUNDS\n2026-03-01,4.3", "DATE,DTB3\n2026-03-02,4.3"])
@pytest.mark.parametrize("command", [("prices", "--instrument", "A"), ("fixings", "--pair", "EUR/USD")])
def test_rates_are_taken_for_no_prices_or_fixings(tmp_path, text, command):
    result = take(tmp_path, command[0], "download.csv", text, *command[1:])
    assert (result.code, contents(tmp_path / "book")) == (1, {})
    assert "use `indexbeat import rates`" in result.err


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Date,Ticker,Close\n2026-03-02,SOFR,100.2", ()),
        ("Date,SOFR\n2026-03-02,100.2", ("--column", "close=SOFR", "--instrument", "SOFR")),
        ("Date,SOFR,KO\n2026-03-02,4,100.2", ("--column", "ignore=SOFR")),
        ("observation_date,SOFRINDEX\n2026-03-02,100.2", ()),
    ],
)
def test_a_fund_with_a_rate_s_name_and_a_compounded_index_are_still_prices(tmp_path, text, flags):
    take(tmp_path, "prices", "download.csv", text, *flags)
    assert table(tmp_path, "closes", "close") == ["100.2"]
