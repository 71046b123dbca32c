"""Files of publishers that the importer does not know. The rows are made up."""

import pytest

from tests.support.books import write_book
from tests.support.commands import indexbeat
from tests.support.imports import table, take

PLAIN = "Date,Open,Close,Volume\n2026-03-02,50,50,900\n2026-03-03,50,51,800"


@pytest.mark.parametrize(
    ("flags", "listing", "is_guess"),
    [
        ("", "USD XNYS", True),
        ("--exchange XETR", "EUR XETR", False),
        ("--exchange XNAS", "USD XNAS", False),
        ("--currency JPY", "JPY XTKS", False),
        ("--currency EUR", "EUR weekdays", False),
    ],
)
def test_a_new_instrument_is_not_put_in_new_york_in_silence(tmp_path, flags, listing, is_guess):
    result = take(tmp_path, "prices", "ZA.csv", PLAIN, *flags.split())
    assert table(tmp_path, "instruments", "currency", "exchange") == [listing]
    assert ("nothing tells where ZA trades" in result.err) == is_guess


@pytest.mark.parametrize(
    ("words", "read_as"),
    [
        ("stock splits", "the file's closes, adjusted for splits\n"),
        ("both splits and dividends", "the file's closes, adjusted for splits and dividends"),
        ("splits but not dividends", "the file does not tell"),
    ],
)
def test_a_heading_may_state_the_convention(tmp_path, words, read_as):
    result = take(tmp_path, "prices", "ZA.csv", f'"Note: Prices are adjusted for {words}."\n\n{PLAIN}')
    assert read_as in result.out + result.err


def test_volume_named_as_the_close(tmp_path):
    assert "is a column wrong?" in take(tmp_path, "prices", "A.csv", PLAIN, "--column", "close=Volume").err


def test_untitled_dates_lose_no_column_that_bears_on_a_level(tmp_path):
    write_book(tmp_path / "book", closes=None)
    text = ",Close,Bonus\n2026-03-02,50,0\n2026-03-03,51,2"
    assert "'Bonus' has '2'" in take(tmp_path, "prices", "A.csv", text, "--column", "date=#1").err
    take(tmp_path, "prices", "A.csv", text, "--column", "date=#1", "--column", "ignore=#3")
    assert table(tmp_path, "closes", "close") == ["50", "51"]


def test_holdings_with_no_header(tmp_path):
    flags = ["--family", "f", "--column", "date=#1", "--column", "ticker=#2", "--column", "weight=#3"]
    take(tmp_path, "holdings", "f.csv", "2026-03-02,ZA,60\n2026-03-02,ZB,40", *flags)
    assert table(tmp_path, "compositions", "instrument", "weight") == ["ZA 0.6", "ZB 0.4"]


def test_a_total_in_other_words_is_no_cash_and_digits_are_no_american_tickers(tmp_path):
    text = "Name,Ticker,Quantity,Market Value\nUm,ZA3,10,600\nDois,ZB4,10,400\nQuantidade Total,,20,1000"
    flags = ["--family", "f", "--date", "2026-03-02", "--nav", "--units", "10"]
    assert "names no exchange for ZA3, ZB4" in take(tmp_path, "holdings", "f.csv", text, *flags).err
    assert table(tmp_path, "compositions", "instrument", "shares") == ["ZA3 10", "ZB4 10"]


def test_a_dividend_that_is_in_adjusted_closes_cannot_count_again(tmp_path):
    book = write_book(tmp_path / "book", closes="date,B\n2026-03-02,50")
    stooq = "Date,Close\n2026-03-02,99\n2026-03-03,99\n2026-03-04,99"
    dividends = "Date,Dividends\n2026-03-03,1"
    (tmp_path / "a_us_d.csv").write_text(stooq)
    (tmp_path / "A.csv").write_text(dividends)
    together = indexbeat("import", "prices", tmp_path / "a_us_d.csv", tmp_path / "A.csv", "--book", book)
    for result in (together, take(tmp_path, "prices", "A.csv", dividends)):
        assert (
            result.code == 1 and "would count twice" in result.err and not table(tmp_path, "actions", "type")
        )
    for ex_date, is_refused in (("02", False), ("04", True), ("05", False), ("03", True)):
        (book / "actions.csv").write_text(f"ex_date,instrument,type,amount\n2026-03-{ex_date},A,dividend,1")
        result = indexbeat("history", book)
        assert (result.code, "actions.csv, row 2: the dividend" in result.err) == (is_refused, is_refused)
    (book / "closes" / "A.csv").unlink()  # as it advises
    take(tmp_path, "prices", "a_us_d.csv", stooq)
    assert indexbeat("history", book).code == 0
    assert (book / "closes" / "A.csv").read_text().splitlines()[1:3] == [
        "2026-03-02,A,100,,",
        "2026-03-03,A,99,,2026-03-04",
    ]
