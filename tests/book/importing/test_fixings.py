"""The layouts are the publishers'; the rates are made up."""

import pytest

from tests.support.books import write_book
from tests.support.imports import table, take


def fixings(folder, text, *flags, name="rates.csv"):
    result = take(folder, "fixings", name, text, *flags)
    return result.err if result.code else table(folder, "fixings", "pair", "rate", "forward")


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("Date, USD, CYP, JPY, \n2 March 2026, 1.1, N/A, 170, ", ["EUR/JPY 170", "EUR/USD 1.1"]),
        (
            "DATE,TIME PERIOD,US dollar/Euro (EXR.D.USD.EUR.SP00.A)\n2026-03-02,02 Mar 2026,1.1",
            ["EUR/USD 1.1"],
        ),
        ("KEY,TIME_PERIOD,OBS_VALUE\nEXR.D.USD.EUR.SP00.A,2026-03-02,1.1", ["EUR/USD 1.1"]),
        ("DATE,XUDLUSS,XUDLJYD\n02 Mar 2026,1.25,150", ["GBP/USD 1.25", "USD/JPY 150"]),
        ("DATE,SERIES,VALUE\n02 Mar 2026,XUDLERS,1.2", ["GBP/EUR 1.2"]),
        ('Date,"Spot exchange rate, Polish Zloty into Sterling [a] XUDLBK47"\n02 Mar 26,5', ["GBP/PLN 5"]),
        ("Date,XUDLGBD,XUDLUSS\n02 Mar 26,0.8,1.25", ["GBP/USD 1.25"]),
        ("date,EUR,EUR1m,JPY\n2026-03-02,0.9,0.91,150", ["USD/EUR 0.9 0.91", "USD/JPY 150"]),
        ("Date;EUR/USD;GBPUSD\n02.03.2026;1,1;1,25", ["EUR/USD 1.1", "GBP/USD 1.25"]),
        ("date,pair,rate,forward\n2026-03-02,EUR/USD,1.1,1.11", ["EUR/USD 1.1 1.11"]),
    ],
    ids=range(10),
)
def test_each_layout_gives_its_pairs_in_the_right_direction(tmp_path, text, rows):
    assert fixings(tmp_path, text) == rows
    assert set(table(tmp_path, "fixings", "date")) == {"2026-03-02"}


def test_a_yahoo_history_is_named_for_its_pair(tmp_path):
    assert fixings(tmp_path, "Date,Open,Close\n2026-03-02,1,150", name="JPY=X.csv") == ["USD/JPY 150"]
    assert "use `import prices`" in fixings(tmp_path, "Date,Open,Close\n2026-03-02,1,150", name="IBM.csv")


def test_a_base_in_doubt_is_asked_for(tmp_path):
    text = "date,EUR,GBP\n2026-03-02,0.9,0.8"
    assert "--base USD" in fixings(tmp_path, text)
    assert fixings(tmp_path, text, "--base", "CHF") == ["CHF/EUR 0.9", "CHF/GBP 0.8"]


def test_the_books_fixings_stand_in_either_direction(tmp_path):
    write_book(tmp_path / "book", fixings="date,pair,rate,forward\n2026-03-02,USD/EUR,0.9,")
    text = "Date,USD\n2026-03-03,1.2\n2026-03-02,1.1\n2026-02-27,1.0"
    for _ in range(2):
        assert fixings(tmp_path, text, "--from", "2026-03-01") == ["USD/EUR 0.9", "EUR/USD 1.2"]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Date,USD\n2026-03-02,-1", "row 2: the USD rate must be above zero"),
        ("Date,USD\n2026-03-02,1.1\nMarch,1.2", "row 3: 'March' is not a date"),
        ("Date,USD,JPY\n2026-03-02,1.1", "row 2: has fewer cells"),
        ("Date,EURUSD,EURUSD1m\n2026-03-02,1.1,25", "not points"),
        ("Date,Bank Rate\n2026-03-02,4", "no row is the header of exchange rates"),
    ],
)
def test_a_defect_is_named(tmp_path, text, told):
    assert told in fixings(tmp_path, text)


KORUNY = "Datum|1 USD|100 JPY\n02.03.2026|22,5|15,0"
YEN = ",Dollar,Won\n,USD,KRW(100),CNY\n2026/3/2,150,11,*****"
LEGEND = "kod ISO;USD\nliczba jednostek;1"
NOTED = '"";SERIES;FLAGS\nEinheit;USD;\nStand vom;03.03.2026 16:00 Uhr;\n2026-03-01;.;none\n2026-03-02;1,1;'


@pytest.mark.parametrize(
    ("text", "flags", "rows"),
    [
        (KORUNY, "--quote,CZK", ["JPY/CZK 0.15", "USD/CZK 22.5"]),
        (KORUNY, "--pair,JPY/CZK,--column,rate=100 JPY", ["JPY/CZK 0.15"]),
        ("Date,Yen (100)\n2026-03-02,6.5", "--pair,JPY/SEK", ["JPY/SEK 0.065"]),
        ("Date,Per 100,Ask\n2026-03-02,6.5,7", "--pair,JPY/SEK,--column,rate=Per 100", ["JPY/SEK 0.065"]),
        ("Date,INR / 100 JPY,100JPY/CNY\n2026-03-02,55,4.5", "", ["JPY/CNY 0.045", "JPY/INR 0.55"]),
        (f"data;1USD\n;dolar\n20260302;3,7\n{LEGEND}", "--quote,PLN", ["USD/PLN 3.7"]),
        (YEN, "--quote,JPY,--column,date=#1", ["KRW/JPY 0.11", "USD/JPY 150"]),
        (NOTED, "--pair,EUR/USD,--column,date=#1,--column,rate=#2", ["EUR/USD 1.1"]),
    ],
    ids=range(8),
)
def test_prices_of_currencies_and_untitled_columns(tmp_path, text, flags, rows):
    assert fixings(tmp_path, text, *filter(None, flags.split(","))) == rows


def test_a_file_with_no_header_keeps_its_first_row(tmp_path):
    write_book(tmp_path / "book", settings='[tables]\ndates = "day_first"')
    text, flags = "02032026;220;USD;5,10;5,11\n03032026;220;USD;5,20;5,21", ["--pair", "USD/BRL", "--column"]
    assert "'date=#1'" in fixings(tmp_path, text, *flags, "date=02032026", "--column", "rate=5,11")
    flags += ["date=#1", "--column", "rate=#5"]
    assert "row 1" in fixings(tmp_path, text.replace("02032026", "0203x"), *flags)
    assert fixings(tmp_path, text, *flags) == ["USD/BRL 5.11", "USD/BRL 5.21"]
    assert table(tmp_path, "fixings", "date") == ["2026-03-02", "2026-03-03"]


@pytest.mark.parametrize(
    ("text", "flags", "code", "told"),
    [
        (KORUNY, "", 1, "give --quote CZK"),
        (KORUNY, "--base,CZK", 1, "give --quote CZK"),
        (KORUNY, "--pair,CZK/JPY,--column,rate=100 JPY", 1, "which --pair goes against"),
        ("Date,USD,GBP,JPY\n2026-03-02,83,105,55", "", 1, "--quote USD"),
        ("Date,USD,1 USD\n2026-03-02,83,84", "--quote,INR", 1, "two columns give different USD/INR"),
        ("Date,USD\n2026-03-02,1.35", "", 0, "taken as units for one EUR"),
        ("Date,USD\n2026-03-02,150", "--base,JPY", 0, "1 JPY would be 150 USD"),
        ("Date,JPY/INR\n2026-03-02,55", "", 0, "for 100 units"),
        (KORUNY, "--quote,CZK,--base,USD", 2, "--quote gives"),
    ],
    ids=range(9),
)
def test_a_doubtful_direction_is_never_taken_in_silence(tmp_path, text, flags, code, told):
    result = take(tmp_path, "fixings", "rates.csv", text, *filter(None, flags.split(",")))
    assert result.code == code and told in result.err


def test_the_same_file_upside_down_is_told_to_differ(tmp_path):
    text = "Date,Close\n2026-03-02,0.9"
    take(tmp_path, "fixings", "rates.csv", text, "--pair", "USD/CHF")
    assert "1 at another rate" in take(tmp_path, "fixings", "rates.csv", text, "--pair", "CHF/USD").out
