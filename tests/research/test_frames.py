import re
import tomllib
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import indexbeat
from indexbeat.book.reader import read_book
from tests.research.designing import CLOSES, COMPOSITIONS, DAYS, INSTRUMENTS, files_in, two
from tests.support.books import FAMILY, write_book

LEVELS = [200, 210, 189, 220]
LONG = CLOSES.rename_axis(index="date", columns="instrument").stack().rename("close")


@pytest.mark.parametrize(
    "parts",
    [
        {"closes": CLOSES.rename_axis("Timestamp").tz_localize("Asia/Tokyo")},
        {"closes": CLOSES.set_axis(DAYS + pd.Timedelta(hours=16))},
        {"closes": CLOSES.set_axis(DAYS.date)[::-1]},
        {"closes": CLOSES.set_axis(DAYS.strftime("%F"))},
        {"closes": CLOSES.reset_index(names="Date")},
        {"closes": CLOSES.astype({"A": "Int64", "B": "float32"})},
        {"closes": CLOSES.map(Decimal)},
        {"closes": pd.concat([CLOSES, CLOSES[:1]])},
        {"closes": LONG},
        {"closes": LONG.reset_index().astype({"instrument": "category"}).sample(frac=1, random_state=1)},
        {"instruments": INSTRUMENTS.set_index("id").rename_axis("ticker")},
        {"instruments": INSTRUMENTS.set_index("id", drop=False)},
        {"instruments": INSTRUMENTS.assign(name=['A, "the"\nfirst', "=1+1"], isin=[None, np.nan])},
        {"compositions": COMPOSITIONS.set_index(["family", "date"]).assign(fixing_date=pd.NaT)},
        {"actions": pd.DataFrame(columns=["ex_date", "instrument", "type"])},
        {"families": {"two": tomllib.loads(FAMILY) | {"start_date": DAYS[0], "start_divisor": np.int64(10)}}},
    ],
)
def test_a_frame_of_any_usual_shape_reads_and_saves_alike(parts, tmp_path):
    book = two(**parts)
    assert list(book.history()["TWO"]) == LEVELS
    assert indexbeat.load(book.save(tmp_path)).history().equals(book.history())


def test_each_day_of_a_long_frame_with_gaps_keeps_its_own_prices():
    days = pd.bdate_range(DAYS[0], periods=100)
    closes = pd.DataFrame({"A": range(100, 200), "B": range(200, 300)}, days, dtype=float)
    closes.iloc[3::7, 0] = closes.iloc[3::5, 1] = None
    levels = two(closes=closes, instruments=INSTRUMENTS.assign(exchange="weekdays")).history()["TWO"]
    assert len(levels) > 90
    assert levels.tolist() == (closes.ffill() @ [1, 2])[levels.index].tolist()


def test_floats_give_the_very_prices_that_their_text_does(tmp_path):
    random, ids = np.random.default_rng(1), [f"S{number}" for number in range(300)]
    values = 10.0 ** random.uniform(-5, 8.9, (4, 300))
    values[1], values[2, ::3] = random.integers(1, 10**9, 300) / 10**6 + 5e-7, np.nan
    closes = CLOSES.join(pd.DataFrame(values, DAYS, ids).round(7))
    instruments = pd.DataFrame({"currency": "USD", "exchange": "XNYS"}, closes.columns)
    book = two(closes=closes, instruments=instruments)
    assert "csv" not in vars(book._book.grids["closes"])
    saved = read_book(book.save(tmp_path)).closes
    assert [book._book.closes.on(day) for day in DAYS.date] == [saved.on(day) for day in DAYS.date]
    assert book._book.closes.last_day == saved.last_day


@pytest.mark.parametrize(
    ("table", "frame", "place"),
    [
        ("closes", CLOSES.replace(45, -61.5), "row 2026-03-04"),
        ("closes", CLOSES.replace(45, 0), "row 2026-03-04"),
        ("closes", CLOSES.replace(45, np.inf), "row 2026-03-04"),
        ("closes", CLOSES.replace(45, 1e-9), "row 2026-03-04"),
        ("closes", CLOSES.astype(object).replace(45, "forty"), "row 2026-03-04"),
        ("closes", CLOSES.set_axis([*DAYS[:3], DAYS[0]]), "row 2026-03-02"),
        ("closes", CLOSES.set_axis([*DAYS[:3], pd.NaT]), "row NaT"),
        ("closes", CLOSES.assign(C=1.0), "columns"),
        ("instruments", INSTRUMENTS.assign(currency=["USD", "dollar"]), "row 1"),
        ("compositions", COMPOSITIONS.rename(columns={"instrument": "instrumnet"}), "columns"),
    ],
)
def test_a_frames_fault_is_told_as_its_files_is(table, frame, place, tmp_path):
    text = frame.to_csv(index=table == "closes", index_label="date", float_format="%.12g")
    with pytest.raises(indexbeat.BookError) as of_file:
        indexbeat.load(write_book(tmp_path, **{table: text}))
    with pytest.raises(indexbeat.BookError) as of_frame:
        two(**{table: frame})
    assert str(of_frame.value) == re.sub(r"/.*\.csv, row \d+", f"{table}, {place}", str(of_file.value))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"close": CLOSES}, "unknown table 'close'; did you mean 'closes'"),
        ({"closes": "closes.csv"}, "closes: give a DataFrame, not str"),
        ({"closes": pd.concat({"Close": CLOSES}, axis=1)}, "closes: its columns have several levels"),
        ({"closes": CLOSES.reset_index(drop=True)}, "closes, columns: no column 'date'"),
        ({"families": FAMILY}, "give each with its name"),
        ({"families": {"../two": FAMILY}}, "no slash"),
        ({"families": {"two": 2}}, "give TOML text or a dict"),
        ({"families": {"two": FAMILY.replace("calendar", "calender")}}, r"two\.toml: unknown key 'calender'"),
        ({"settings": {"simulatd": True}}, "did you mean 'simulated'"),
    ],
)
def test_a_part_that_is_no_table_or_file_is_refused(parts, message):
    with pytest.raises(indexbeat.BookError, match=message):
        two(**parts)


def test_a_later_change_to_a_frame_does_not_reach_the_book(tmp_path):
    book = two(closes=(closes := CLOSES.copy()))
    closes.iloc[1, 0] = 1
    assert list(indexbeat.load(book.save(tmp_path)).history()["TWO"]) == LEVELS


def test_a_folders_parts_can_be_replaced_and_saved_elsewhere(tmp_path):
    before = files_in(write_book(folder := tmp_path / "first", settings='ledger = "sqlite:////x"'))
    book = indexbeat.load(folder).replace({"two": FAMILY.replace("= 10", "= 20")}, closes=CLOSES)
    with pytest.warns(indexbeat.BookWarning, match="names the stored state"):
        book.save(tmp_path / "second")
    assert list(indexbeat.load(tmp_path / "second").history()["TWO"] * 2) == LEVELS
    assert files_in(folder) == before and files_in(tmp_path / "second").keys() == before.keys()


def test_saving_overwrites_nothing_and_copies_no_changed_file(tmp_path):
    book, before = indexbeat.load(write_book(folder := tmp_path / "first")), files_in(folder)
    with pytest.raises(indexbeat.IndexbeatError, match="no empty folder"):
        book.save(folder)
    assert files_in(folder) == before
    write_book(folder, closes="date,A,B\n2026-03-02,1,5")
    with pytest.raises(indexbeat.IndexbeatError, match=r"closes\.csv.* changed after the book was read"):
        book.save(tmp_path / "second")
    assert not (tmp_path / "second").exists()
