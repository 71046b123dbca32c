import pytest

from tests.support.books import history, write_book
from tests.support.commands import indexbeat
from tests.support.sources import source_table


def init(desk, members="a, B", source="alpaca", first="2026-03-01"):
    flags = ("--members", members, "--source", source, "--from", first, "--url", desk.vendor.url)
    return desk.run("init", desk.path, *flags)


@pytest.mark.parametrize("source", ["alpaca", "massive", "yahoo"])
def test_tickers_become_an_equal_weighted_index_with_its_history(desk, source):
    result = init(desk, source=source)
    assert (result.code, result.err) == (0, "")
    levels = history(desk.path)
    assert levels["2026-03-13", "BOOK"] == "103.72"  # 50 x 4 x 26.41 / 100 + 50 x 50.9 / 50
    assert levels["2026-03-13", "BOOKTR"] == "103.98"  # and 0.255 points reinvested at 100.715
    assert list(desk.book.settings.feeds) == ([] if source == "yahoo" else [source])
    assert "2026-03-20" in desk.run("schedule", desk.path, "--year", 2026).out
    assert desk.run("check", desk.path).code == 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"members": "A,NOPE"}, "no close of NOPE on 2026-03-02"),
        ({"members": "A,a"}, "A more than once"),
        ({"members": ","}, "takes tickers"),
        ({"source": "ecb"}, "has no closes"),
        ({"source": "alpacca"}, "did you mean 'alpaca'"),
        ({"first": "2026-03-14"}, "not final yet"),
    ],
)
def test_a_mistake_leaves_no_book(desk, given, cause):
    result = init(desk, **given)
    assert result.code == 1 and cause in result.err and desk.files() == {}
    assert init(desk).code == 0


def test_settings_that_are_there_are_kept_and_a_source_that_is_down_is_taken_up_by_sync(desk):
    desk.path.mkdir()
    (desk.path / "indexbeat.toml").write_text(settings := source_table("alpaca", desk.vendor))
    desk.vendor.is_down = True
    result = desk.run("init", desk.path, "--members", "A,B", "--source", "alpaca", "--from", "2026-03-02")
    assert result.code == 1 and f"run `indexbeat sync {desk.path}`" in result.err
    desk.vendor.is_down = False
    desk.sync()
    assert desk.has_the_markets_closes() and (desk.path / "indexbeat.toml").read_text() == settings
    assert "choose another folder" in init(desk).err


def test_check_reads_a_sources_settings_with_no_key(tmp_path):
    assert indexbeat("check", write_book(tmp_path, settings="[sources.alpaca]")).code == 0
    for table, said in (
        ("[sources.alpaca]\ntimout = 3", "did you mean 'timeout'"),
        ("[sources.alpacca]", "alpaca"),
        ('[sources."a b"]\ntype = "alpaca"', "name it with letters"),
    ):
        checked = indexbeat("check", write_book(tmp_path, settings=table))
        assert (checked.code, said in checked.err) == (1, True)


def test_a_misspelt_column_of_symbols_is_named(tmp_path):
    instruments = "id,currency,exchange,symbols\nA,USD,XNYS,\nB,USD,XNYS,"
    for section, code in (("sources", 1), ("feeds", 0)):
        for column, is_wrong in (("symbls", True), ("Symbols", False), ("alpaca", False)):
            settings = f'[{section}.alpaca]\ncolumn = "{column}"'
            checked = indexbeat("check", write_book(tmp_path, settings=settings, instruments=instruments))
            assert checked.code == (code if is_wrong else 0)
            assert ("no column 'symbls'; did you mean 'symbols'?" in checked.err) == is_wrong
