"""Each recipe of docs/review-recipes.md, as printed, against what its text says."""

import re
import shlex
from contextlib import chdir
from datetime import date, timedelta
from functools import partial

import numpy as np
import pytest

from tests.review.reviewing import DAY, FAMILY, rows_of, table
from tests.support.books import write_book
from tests.support.commands import indexbeat
from tests.support.shared import ROOT

PAGE = (ROOT / "docs/review-recipes.md").read_text()
RECIPES = dict(re.findall(r"^## (.*?)\n.*?```toml\n(.*?)```", PAGE, re.S | re.M))
RANDOM, COUNT = np.random.default_rng(3), 80
IDS = [f"C{at:02}" for at in range(COUNT)]
CAPS, SECTORS = (1e12 / np.arange(1, COUNT + 1) ** 1.1).round(), np.arange(COUNT) % 4
YIELDS = np.append(RANDOM.uniform(0.001, 0.15, COUNT - 2).round(5), [0, 0])
PARENT = np.bincount(SECTORS, CAPS) / CAPS.sum()
DAYS = [day for ago in range(300, -1, -1) if (day := date.fromisoformat(DAY) - timedelta(ago)).weekday() < 5]
MOVES = RANDOM.normal(0, RANDOM.uniform(0.005, 0.03, COUNT), (len(DAYS), COUNT))
CLOSES = (100 * np.cumprod(1 + MOVES, axis=0)).round(2)


def reviewed(recipe, folder, *, caps=CAPS, companies=("",) * COUNT, members=()):
    """The weights, in order of id."""
    rows = zip([DAY] * COUNT, IDS, caps, SECTORS, YIELDS, companies, strict=False)
    start = str(DAYS[-2]) if members else DAY
    write_book(
        folder / "mybook",
        {"myfamily": FAMILY.replace(DAY, start) + recipe},
        instruments=table("id,currency,exchange", [(name, "USD", "weekdays") for name in IDS]),
        closes=table(",".join(["date", *IDS]), ([day, *row] for day, row in zip(DAYS, CLOSES, strict=True))),
        universe=table(re.search(r"```csv\n(.*)", PAGE)[1] + ",company", rows),
        compositions=table(
            "family,date,instrument,weight", [("myfamily", start, name, 2) for name in members]
        ),
    )
    with chdir(folder):
        result = indexbeat(*shlex.split(re.search(r"```sh\nindexbeat (.*)", PAGE)[1]))
    assert result.code == 0 and (folder / "report/report.md").exists(), result.err
    found = {row["instrument"]: float(row["weight"]) for row in rows_of(result.out)}
    return np.array([found.get(name, 0) for name in IDS])


def in_proportion(sizes):
    return pytest.approx(sizes / sizes.sum())


def best(scores, count):
    return scores >= np.sort(scores)[-count]


def buffer(review):
    places = np.arange(1, COUNT + 1)
    chosen = (places <= 40) | ((places > 52) & (places <= 60)) | np.isin(places, [41, 42])
    assert review(members=IDS[:22] + IDS[52:]) == in_proportion(CAPS * chosen)


def ucits(review):
    printed = np.array(re.findall(r"\| ([\d.]+)% \| ([\d.]+)% \|", PAGE), float).repeat([3, 1, 1, 20], axis=0)
    assert review(caps=printed[:, 0])[:25] * 100 == pytest.approx(printed[:, 1])


def silver_miners(review):
    found = review(caps=CAPS**1.2)
    assert found[0] == 0.225 and found[found > 0.0475].sum() <= 0.48 and 0.0475 in found
    assert (np.diff(found) <= 0).all()


def near_the_parent(review):
    found = review()
    assert ((found > 0) == best(YIELDS, 50)).all() and found.max() == 0.08
    assert np.abs(np.bincount(SECTORS, found) - PARENT).max() == pytest.approx(0.02)


def neutral(review):
    chosen = sum(best(YIELDS * (sector == SECTORS), 5) for sector in range(4))
    assert review() == pytest.approx(chosen * PARENT[SECTORS] / 5)


def inverse_volatility(review):
    calm = 1 / (CLOSES[1:] / CLOSES[:-1]).std(axis=0, ddof=1)
    assert review() == in_proportion(calm * best(calm, 50))


def dividends(review):
    found, paid = review(), np.minimum(YIELDS, 0.12) * CAPS
    assert found.max() == 0.05 and found[found < 0.05] / found[found < 0.05].sum() == in_proportion(
        paid[found < 0.05]
    )


def one_line(review):
    assert review(caps=[1, 2, 5], companies=["Twin", "Twin", ""])[:3] == pytest.approx([0, 3 / 8, 5 / 8])


CHECKS = (buffer, ucits, silver_miners, near_the_parent, neutral, inverse_volatility, dividends, one_line)


@pytest.mark.parametrize(("title", "check"), list(zip(RECIPES, CHECKS, strict=True)))
def test_a_recipe_does_what_the_page_says(tmp_path, title, check):
    check(partial(reviewed, RECIPES[title], tmp_path))
