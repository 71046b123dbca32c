"""The shipped definitions, the sample book made of them, and the demo."""

import os
import signal
from datetime import date

import pytest

from benchmarks.processes import wait_for
from indexbeat.book.reader import read_book
from indexbeat.book.schedule.dates import reviews_between
from indexbeat.cli.new_book import write_book
from indexbeat.cli.serving.demo_plan import DemoRun, demo_day
from indexbeat.eod.alerts import lacks
from indexbeat.model.times import SECOND, parse_time, time_text
from indexbeat.sample.book import sample_files
from tests.support.books import closed
from tests.support.commands import indexbeat, started

RAFI = {f"{stem}{end}" for stem in ("RMFCTDU", "RAMFCTD", "RMFCTDE") for end in "TPN"}
SIXTEEN = {"HAPYUTR", "BHS40NTR", "CONCCWT", "RPARTR", "RMFCTDGT", "RMFCTDGP", "RMFCTDGH", *RAFI}
SHOWN = {*SIXTEEN, "HAPY2X", "HAPYD5"}


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    write_book(folder, sample_files(date(2026, 3, 4), 6))
    return read_book(folder)


def test_the_sample_has_the_real_sizes_and_says_that_it_is_simulated(sample):
    first = {name: by_day[min(by_day)].members for name, by_day in sample.compositions.items()}
    assert sorted(map(len, first.values())) == [40, 85, 120, 325, 1000]
    assert len({sample.instruments[member].country for member in first["rafi-climate"]}) == 23
    names = {index.id: index.name or one.name for one in sample.families.values() for index in one.indices}
    assert names.keys() >= SIXTEEN
    assert all(name.endswith("(simulated, not official)") for name in names.values())
    assert "not the official ones" in indexbeat("history", sample.path, "--to", "2026-02-24").err


def test_risk_parity_resets_to_its_sleeves_at_the_end_of_february(sample):
    days = {str(day.opening.day): day for day in closed(sample.path) if day.family.id == "risk-parity"}
    values = (
        days["2026-03-02"].opening.baskets["RPARTR"].member_values(days["2026-02-27"].marks.valuer("USD", 6))
    )
    assert {name: round(float(100 * value / sum(values.values())), 2) for name, value in values.items()} == {
        "LTPZ": 35, "VTI": 12.5, "VEA": 5, "VWO": 7.5, "GLDM": 10, "RPARCOM": 15, "BIL": 15,
        "SOLUS10T": 17.5, "RPARULTRA": 17.5, "cash:USD": -35,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("family", "year", "dates"),
    [
        ("human-capital", 2022, "01-31 01-31, 05-02 05-02, 08-01 08-01, 10-31 10-31, 11-01 11-01"),
        ("boston-harbor", 2024, "03-25 03-28"),  # the 29th is Good Friday
        ("boston-harbor", 2027, "03-26 03-31"),  # and so is the 26th, which is still a weekday
        ("concinnity", 2026, "01-23 01-30, 04-23 04-30, 07-24 07-31, 10-23 10-30"),
        ("rafi-climate", 2026, "02-13 03-20, 05-08 06-19, 08-14 09-18, 11-13 12-18"),
        ("risk-parity", 2026, "02-20 02-27, 05-21 05-29, 08-24 08-31, 11-20 11-30"),
    ],
)
def test_each_guidelines_dates_hold_in_any_year(sample, family, year, dates):
    found = reviews_between(sample, sample.families[family], date(year, 1, 1), date(year, 12, 31))
    assert ", ".join(f"{one.selection_date:%m-%d} {one.rebalance_date:%m-%d}" for one in found) == dates


@pytest.mark.parametrize("today", ["2026-11-03", "2027-01-02", "2027-05-06"])
def test_the_sample_calculates_and_lacks_nothing_around_reviews_and_holidays(tmp_path, today):
    write_book(tmp_path, sample_files(day := date.fromisoformat(today), 4))
    assert {index for one in closed(tmp_path) for index in one.levels} >= SIXTEEN
    book = read_book(tmp_path)
    assert [one for family in book.families.values() for one in lacks(book, family, date.min, day)] == []


def test_init_writes_a_valid_example_and_overwrites_nothing(tmp_path):
    assert "not the official ones" in indexbeat("init", tmp_path / "new", "--example", "guidelines").err
    checked = indexbeat("check", tmp_path / "new")
    assert (checked.code, len(checked.err.splitlines())) == (0, 1), checked.err
    (tmp_path / "indexbeat.toml").write_text("mine")
    assert "already has indexbeat.toml" in indexbeat("init", tmp_path).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["indexbeat.toml", "new"]


@pytest.mark.parametrize(
    ("today", "day"),
    [("2026-03-04", "2026-03-04"), ("2026-03-08", "2026-03-06"), ("2026-12-26", "2026-12-23")],
)
def test_the_demo_plays_the_latest_whole_session(today, day):
    assert str(demo_day(date.fromisoformat(today))) == day


def test_the_demo_hurries_through_nights_and_weekends():
    show = DemoRun(date(2026, 3, 6), print)
    times = [show.next_shown(parse_time(f"2026-03-06T{time}Z")) for time in ("20:59:59", "21:00:01")]
    assert list(map(time_text, times)) == ["2026-03-06T20:59:59Z", "2026-03-09T13:34:58Z"]


def test_the_demo_serves_the_guidelines_and_two_strategies_live_and_moving_and_cleans_up(tmp_path):
    scratch = tmp_path / "tmp"
    scratch.mkdir()
    with started("demo", log=tmp_path / "log", env={**os.environ, "TMPDIR": str(scratch)}) as demo:

        def levels():
            return {
                one["index"]: one for one in demo.request("/v1/levels")[1]["levels"] if one["index"] in SHOWN
            }

        wait_for(lambda: f"indexbeat watch --url {demo.url}" in demo.log.read_text())
        first = levels()
        wait_for(lambda: all(one["level"] != first[name]["level"] for name, one in levels().items()))
        assert {name: one["status"] for name, one in first.items()} == dict.fromkeys(SHOWN, "live")
        assert {parse_time(one["time"]) % (15 * SECOND) for one in first.values()} == {0}
        assert demo.request("/v1/indices/HAPYUTR")[1]["simulated"] is True
        for index in SIXTEEN:
            assert len(demo.request(f"/v1/levels/{index}/closes")[1]["levels"]) >= 252, index
        assert "SIMULATED" in demo.log.read_text()
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(60) == 0
    assert list(scratch.iterdir()) == []
