"""The first `close` of ten years of 500 members, beside `history` on the same book. Both run whole."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import exchange_calendars
import numpy as np
import pandas as pd

from benchmarks.processes import INDEXBEAT
from benchmarks.report import report

MEMBERS, YEARS, MOST_TIMES = 500, 10, 3
_QUARTER = 63  # sessions
_REPLACED = 5  # members, at each rebalance
_PAYING = 0.8
_SPLITS_A_YEAR = 5


class _Outcome(NamedTuple):
    processor_s: float
    wall_s: float
    levels: list[list[str]]


def write_book(folder: Path, years: float, has_actions: bool) -> int:
    """One family, with prices through yesterday and a rebalance each quarter. Returns how many days."""
    last, random = datetime.now(UTC).date() - timedelta(1), np.random.default_rng(1)
    days = exchange_calendars.get_calendar("XNYS", last - timedelta(int(365.25 * years)), last).sessions.date
    rebalances = days[::_QUARTER]
    names = [f"S{number:03d}" for number in range(MEMBERS + _REPLACED * (len(rebalances) - 1))]
    moves = random.normal(0.0003, 0.008, (len(days), 1)) + random.normal(0, 0.012, (len(days), len(names)))
    closes = random.uniform(40, 400, len(names)) * np.exp(moves.cumsum(axis=0))
    actions = _actions(list(days), names, closes, random) if has_actions else []
    weights = [
        f"large,{day},{name},{weight:.12f}"
        for quarter, day in enumerate(rebalances)
        for name, weight in zip(names[quarter * _REPLACED :], random.dirichlet([2] * MEMBERS), strict=False)
    ]
    indices = [
        f'[[index]]\nid = "{returns.upper()}"\ncurrency = "USD"\nreturn = "{returns}"'
        for returns in (("price", "net", "gross") if has_actions else ("price",))
    ]
    files = {
        "indices/large.toml": [
            f'formula = "divisor"\ncalendar = "XNYS"\nstart_date = {days[0]}\nstart_level = 1000',
            *indices,
        ],
        "instruments.csv": ["id,currency,exchange,country", *(f"{name},USD,XNYS,US" for name in names)],
        "compositions.csv": ["family,date,instrument,weight", *weights],
        "actions.csv": ["ex_date,instrument,type,amount,ratio", *actions],
        "withholding.csv": ["country,rate", "US,0.3"],
    }
    (folder / "indices").mkdir(parents=True)
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    pd.DataFrame(closes, days, names).round(2).to_csv(folder / "closes.csv", index_label="date")
    return len(days)


def _actions(
    days: list[date], names: list[str], closes: np.ndarray, random: np.random.Generator
) -> list[str]:
    """Splits, which `closes` are made to show, and most companies' quarterly dividends."""
    rows = []
    for at in random.choice(range(1, len(days)), _SPLITS_A_YEAR * len(days) // (4 * _QUARTER), replace=False):
        company = closes[at].argmax()
        closes[at:, company] /= 2
        rows.append(f"{days[at]},{names[company]},split,,2:1")
    for company in np.flatnonzero(random.random(len(names)) < _PAYING):
        rows += [
            f"{days[at]},{names[company]},dividend,{closes[at, company] / 200:.4f},"
            for at in range(random.integers(_QUARTER) + 1, len(days), _QUARTER)
        ]
    return sorted(rows)


def _run(command: str, book: Path, state: Path) -> _Outcome:
    """The processor time includes that of the processes it starts, such as the embedded Redis."""
    before, started_s = os.times(), time.monotonic()
    done = subprocess.run([INDEXBEAT, command, book, "--state", state], capture_output=True, text=True)
    after, wall_s = os.times(), time.monotonic() - started_s
    assert not done.returncode, done.stderr
    processor_s = after.children_user + after.children_system - before.children_user - before.children_system
    return _Outcome(processor_s, wall_s, [line.split(",")[:3] for line in done.stdout.splitlines()[1:]])


def _measure(name: str, years: float, has_actions: bool, rounds: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        book, state, pairs = Path(folder) / "book", Path(folder) / "state", []
        days = write_book(book, years, has_actions)
        # In turn, so that both meet the same load; each one's best round counts.
        for _ in range(rounds):
            pairs.append((history := _run("history", book, state), close := _run("close", book, state)))
            assert close.levels == history.levels, "`close` and `history` give other digits"
            assert len({day for day, _, _ in close.levels}) == days, "not every day was closed"
            shutil.rmtree(state)
    history, close = map(min, zip(*pairs, strict=True))
    return report(
        f"First `close`, {MEMBERS} members over {days:,} days, {name}, processor time",
        f"{close.processor_s:.1f} s ({close.processor_s / history.processor_s:.2f} times); "
        f"{close.wall_s:.1f} s by the clock",
        f"`history` {history.processor_s:.1f} s; {history.wall_s:.1f} s by the clock",
        f"{MOST_TIMES} times or less",
        close.processor_s <= MOST_TIMES * history.processor_s,
    )


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=YEARS)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    # With no actions `history` has least to do, so storing each day weighs most.
    books = {"three returns with dividends and splits": True, "price return with no actions": False}
    met = [_measure(name, options.years, actions, options.rounds) for name, actions in books.items()]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
