"""A chain's thirtieth year costs what its second did."""

import cProfile
import random
import sys
from datetime import date
from itertools import groupby

import pytest

from indexbeat.book.problems import Problems
from indexbeat.book.reader import read_book
from indexbeat.eod.history import closed_days
from indexbeat.eod.market import Market
from indexbeat.eod.timeline import Timeline
from tests.oracle.calendars import every_day
from tests.support.books import write_book
from tests.support.closing import index_table
from tests.support.shared import long

FIRST_YEAR = 1995
STRATEGIES = {
    "cash": 'rate = "R"\nspread = "0.1%"',
    "target": 'underlying = "U"\nrate = "R"\nfee = "0.5%"\nbarrier = "1%"\n'
    'volatility = { target = "10%", max = 1.5, decay = [0.94, 0.97], lag = 2 }',
}


def long_book(folder, years, name):
    draw, price, closes, rates = random.Random(1), 100.0, ["date,U"], ["date,name,percent"]
    for day in every_day(date(FIRST_YEAR - 1, 9, 1), date(FIRST_YEAR + years - 1, 12, 31)):
        if day.weekday() < 5:
            price *= draw.uniform(0.98, 1.0205)
            closes.append(f"{day},{price:.4f}")
            rates += [f"{day},R,{draw.uniform(2, 3):.3f}"] if draw.random() > 0.03 else []
    head = (
        f'formula = "strategy"\ncalendar = "weekdays"\nstart_date = {FIRST_YEAR}-01-02\nstart_level = 100\n'
    )
    return write_book(
        folder,
        {name: f"{head}[strategy]\n{STRATEGIES[name]}\n{index_table(name, 'USD', 'gross')}"},
        instruments="id,currency,exchange,country\nU,USD,weekdays,US",
        compositions=None,
        closes="\n".join(closes),
        interest_rates="\n".join(rates),
    )


@pytest.mark.parametrize("name", ["target", *long("cash")])
def test_no_year_takes_more_work_or_memory_for_the_years_before_it(tmp_path, name):
    problems, calls, sizes, blocks = Problems(), {}, {}, {}
    days = closed_days(Timeline(Market(read_book(long_book(tmp_path, 30, name)))), problems)
    for year, closed in groupby(days, lambda one: one.opening.day.year - FIRST_YEAR + 1):
        if year in (2, 30):
            with cProfile.Profile() as profile:
                terms = [one.opening.terms for one in closed]
            calls[year] = sum(entry.callcount for entry in profile.getstats())
            sizes[year] = max(len(repr(one)) for one in terms)  # with every digit of every number
        blocks[year] = sys.getallocatedblocks()
    problems.raise_errors()
    assert calls[30] < 1.1 * calls[2]
    assert sizes[30] < 1.1 * sizes[2]
    assert blocks[29] - blocks[3] < 26 * 260 * 10  # a day leaves its level, not its terms
