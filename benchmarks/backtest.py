"""A back-test of 500 companies over ten years of quarterly reviews, beside bt and py-beacon-kit.

Each review weights by capitalisation, from that quarter's share counts, under a cap of 2%.
"""

import logging
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import exchange_calendars
import numpy as np
import pandas as pd

import indexbeat
from benchmarks.report import report

COMPANIES, START, END, CAP, TIMES_FASTER, MOST_MEGABYTES = 500, "2016-01-04", "2025-12-31", 0.02, 10, 1000
_START_LEVEL, _ROUNDS = 1000, 3
_RULES = f"""
formula = "divisor"
calendar = "XNYS"
start_date = {START}
start_level = {_START_LEVEL}
schedule.rebalance = "first business day of January, April, July and October"
review.steps = [{{ weight = "shares * price" }}, {{ limit = {{ max = {CAP} }} }}]
index = [{{ id = "CAPPED", currency = "USD", return = "price" }}]
"""
Levels = Callable[[], pd.Series]


class Cost(NamedTuple):
    """CPU seconds to take the DataFrames in and then to back-test, and the process's peak memory."""

    loading_s: float
    running_s: float
    megabytes: float
    levels: list[float]


def _market() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Daily closes, and the share counts of each quarter's first day."""
    days = exchange_calendars.get_calendar("XNYS", start=START, end=END).sessions
    random, names = np.random.default_rng(1), [f"S{number}" for number in range(COMPANIES)]
    walks = random.normal(0.0003, 0.015, (len(days), COMPANIES)).cumsum(axis=0)
    quarters = days[~days.to_period("Q").duplicated()]
    issues = random.normal(0, 0.02, (len(quarters), COMPANIES)).cumsum(axis=0)
    shares = pd.DataFrame(random.lognormal(18, 1.2, COMPANIES) * np.exp(issues), quarters, names)
    return pd.DataFrame(100 * np.exp(walks), days, names).round(4), shares.round()


def _ours(closes: pd.DataFrame, shares: pd.DataFrame) -> Levels:
    book = indexbeat.from_frames(
        {"capped": _RULES},
        instruments=pd.DataFrame({"id": closes.columns, "currency": "USD", "exchange": "XNYS"}),
        closes=closes,
        universe=shares.rename_axis(index="date", columns="instrument").stack().rename("shares"),
    )
    return lambda: book.backtest("capped").history()["CAPPED"]


def _bt(closes: pd.DataFrame, shares: pd.DataFrame) -> Levels:
    import bt

    sizes = closes.loc[shares.index] * shares
    steps = [bt.algos.WeighTarget(sizes.div(sizes.sum(axis=1), axis=0)), bt.algos.LimitWeights(CAP)]
    test = bt.Backtest(bt.Strategy("capped", [*steps, bt.algos.Rebalance()]), closes, integer_positions=False)

    def run() -> pd.Series:
        test.run()
        return test.strategy.prices[START:] * _START_LEVEL / 100

    return run


def _beacon(closes: pd.DataFrame, shares: pd.DataFrame) -> Levels:
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.index import IndexCalculator, IndexDefinition, MarketCapWeighted

    logging.getLogger("beacon").setLevel(logging.ERROR)
    names, counts = list(closes.columns), shares.reindex(closes.index, method="ffill")
    prices = pd.DataFrame({"CLOSE": closes.stack(), "SHARES_OUTSTANDING": counts.stack()})
    listings = {"IDENTIFIER": names, "NAME": names, "CURRENCY": "USD", "EXCHANGE": "XNYS", "DATE_FROM": START}
    data = DataFetcher(
        MarketData.from_dataframe(prices.rename_axis(["DATE", "IDENTIFIER"]).reset_index()),
        ReferenceData.from_dataframe(pd.DataFrame(listings)),
    )
    definition = IndexDefinition(
        *("CAPPED", "Capped", START, _START_LEVEL, "USD", [], MarketCapWeighted(), "QUARTERLY", "XNYS"),
        universe_identifiers=names,
        max_constituent_weight=CAP,
    )
    return lambda: IndexCalculator(definition, data).run(end_date=END).index_levels


def _cost(load: Callable[[pd.DataFrame, pd.DataFrame], Levels]) -> Cost:
    closes, shares = _market()
    load(closes.iloc[:5], shares.iloc[:1])  # so that no library's import counts
    began_s = time.process_time()
    run = load(closes, shares)
    loaded_s = time.process_time()
    levels = run()
    running_s, peak_kb = time.process_time() - loaded_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(loaded_s - began_s, running_s, peak_kb / 1024, list(levels))


def _best(costs: list[Cost]) -> Cost:
    loading, running, megabytes, levels = zip(*costs, strict=True)
    return Cost(min(loading), min(running), max(megabytes), levels[0])


def main() -> bool:
    # In turn, so that all meet the same load, and each in a new process, so that nothing is cached.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        costs = list(pool.map(_cost, [_ours, _bt, _beacon] * _ROUNDS))
    ours, bt, beacon = (_best(costs[first::3]) for first in range(3))

    def timed(measure: str, seconds: Callable[[Cost], float]) -> bool:
        own, times = seconds(ours), [seconds(peer) / seconds(ours) for peer in (bt, beacon)]
        return report(
            measure,
            f"{own:.2f} s ({times[0]:.1f} and {times[1]:.1f} times faster)",
            f"bt {seconds(bt):.2f} s, py-beacon-kit {seconds(beacon):.2f} s",
            f"{TIMES_FASTER} times faster than bt",
            times[0] >= TIMES_FASTER,
        )

    apart = max(np.abs(np.subtract(ours.levels, peer.levels)).max() for peer in (bt, beacon))
    met = [
        timed(
            f"Back-test of {COMPANIES} companies over {len(ours.levels):,} days", lambda one: one.running_s
        ),
        timed("The same, with taking in the DataFrames", lambda one: one.loading_s + one.running_s),
        report(
            "Its peak memory",
            f"{ours.megabytes:.0f} MB",
            f"bt {bt.megabytes:.0f} MB, py-beacon-kit {beacon.megabytes:.0f} MB",
            f"under {MOST_MEGABYTES} MB",
            ours.megabytes < MOST_MEGABYTES,
        ),
        report("Its levels' distance from the peers'", f"{apart:.4f}", "unrounded", "0.005", apart < 0.00501),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
