"""Books with known answers, through the installed command."""

import csv
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from fractions import Fraction
from math import prod

import pytest

from benchmarks.processes import INDEXBEAT
from tests.support.books import history
from tests.support.closing import rows, succeeds
from tests.support.shared import long, shared

CASES = (
    "dow-daily", "dow-intraday", "futures-roll", *long("global-intraday"),
    "hedged", "solactive-exercise", "ties", "total-return", "twelve-decimals",
)  # fmt: skip
STRATEGY_CASES = (
    "sofr-index", "estr-index", "leveraged", "leveraged-euro", "short", "decrement", "volatility-target",
    "barrier",
)  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_levels_are_the_known_ones(case):
    command = [sys.executable, shared("cases/check"), shlex.quote(INDEXBEAT), case]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.stdout.startswith("ok"), checked.stdout + checked.stderr


@pytest.mark.parametrize("case", STRATEGY_CASES)
def test_a_strategy_has_the_published_levels(case):
    """In this process, since the command's start would be most of the time."""
    folder = shared(f"cases/{case}")
    tolerance, ticks = tomllib.loads((folder / "case.toml").read_text())["tolerance"], folder / "ticks.csv"
    job = ("replay", folder / "book", ticks) if ticks.exists() else ("history", folder / "book")
    found = {row[0]: row[2] for row in rows(succeeds(*job).out)}
    known = {row[0]: row[2] for row in rows((folder / "expected.csv").read_text())}
    if tolerance:
        found = {day: pytest.approx(float(level), rel=tolerance) for day, level in found.items()}
        known = {day: float(level) for day, level in known.items()}
    assert known and known == {day: found.get(day) for day in known}


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def growth_of_a_share(offer, closes, reinvests):
    """By a rights issue or a buyback, from the close before it."""
    name, day = offer["instrument"], offer["ex_date"]
    price = Fraction(
        max((one["date"], one["close"]) for one in closes if one["instrument"] == name and one["date"] < day)[
            1
        ]
    )
    ratio = Fraction(offer["ratio"].replace(":", "/")) * (1 if offer["type"] == "rights" else -1)
    cost = Fraction(offer["price"]) + Fraction(offer["amount"] or 0)
    if (price - cost) * ratio <= 0:
        return 1
    return price / round((price + cost * ratio) / (1 + ratio), 6) if reinvests else 1 + ratio


def test_the_actions_case_agrees_once_its_weights_undo_the_offers_after_their_fixing_dates(tmp_path):
    """Its answers let fixed shares follow splits alone, where ours follow rights issues and buybacks too."""
    book = shutil.copytree(shared("cases/actions/book"), tmp_path / "book", copy_function=shutil.copyfile)
    members, closes = table(book / "compositions.csv"), table(book / "closes.csv")
    offers = [one for one in table(book / "actions.csv") if one["type"] in ("rights", "buyback")]
    weighted, totals = [row for row in members if row["fixing_date"]], Counter()
    for row in weighted:
        row["weight"] = Fraction(row["weight"]) / prod(
            growth_of_a_share(one, closes, reinvests=row["family"] != "basket")
            for one in offers
            if one["instrument"] == row["instrument"] and row["fixing_date"] < one["ex_date"] <= row["date"]
        )
        totals[row["family"], row["date"]] += row["weight"]
    for row in weighted:
        row["weight"] = f"{float(row['weight'] / totals[row['family'], row['date']]):.15f}"
    (book / "compositions.csv").write_text(
        "\n".join(",".join(row) for row in [members[0], *map(dict.values, members)])
    )
    known = {
        (one["date"], one["index"]): float(one["level"])
        for one in table(shared("cases/actions/expected.csv"))
    }
    assert {key: float(level) for key, level in history(book).items()} == pytest.approx(known, rel=1e-9)
