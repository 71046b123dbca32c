"""The factsheet, in the Chromium that this folder shares."""

import re

import numpy as np
import pandas as pd
from playwright.async_api import expect

from tests.research.designing import INSTRUMENTS, two
from tests.support.books import FAMILY
from tests.support.dashboard import expect_cells, in_browser, panel, rows

HOSTILE = "</title></style><script>alert(1)</script><img src=//127.0.0.1:9/x> & {{ 1 + 1 }}"
A4_WIDTH_PX = 688  # within the margins


@in_browser
async def test_it_shows_the_figures_needs_nothing_else_and_fits_a4(page, tmp_path):
    days = pd.bdate_range("2025-12-01", "2026-12-31")
    # TWO is A + 2 B: it starts at 200, ends 2025 at 250, falls to 200, and ends at 300.
    a = pd.Series([100, 150, 100, 200], days[[0, 22, 100, -1]]).reindex(days).interpolate().round(2)
    named = f"{FAMILY}name = '{HOSTILE}'".replace("2026-03-02", "2025-12-01").replace("XNYS", "weekdays")
    book = two(
        {"two": named},
        instruments=INSTRUMENTS.assign(
            name=[HOSTILE, "W" * 150], country=["US", "DE"], sector=[HOSTILE, None]
        ),
        compositions=pd.DataFrame(
            {"family": "two", "instrument": ["A", "B"], "shares": [10, 20]}, days[[0, 0]]
        ),
        closes=pd.DataFrame({"A": a, "B": 50.0}),
    )
    benchmark = pd.Series(np.where(days.year == 2025, 10, 11), days, name=HOSTILE)
    path, requests = book.report("TWO", tmp_path / "two.html", benchmark, launch="2026-06-01"), []
    page.on("request", lambda request: requests.append(request.url))
    await page.goto(path.as_uri())

    assert requests == [path.as_uri()] and await page.locator("script, img, a, iframe").count() == 0
    await expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    await expect(page.get_by_role("note")).to_contain_text("before the launch on 1 June 2026")
    await expect_cells(rows(panel(page, "Returns by year")).nth(0), "TWO", "25.00%", "20.00%")
    await expect_cells(rows(panel(page, "Returns by year")).nth(1), HOSTILE, "0.00%", "10.00%")
    await expect(rows(panel(page, "Returns by period")).first).to_contain_text(
        f"{1.5 ** (365.25 / 395) - 1:.2%}"
    )
    risk = rows(panel(page, "Risk and turnover"))
    await expect_cells(risk.nth(2), "Maximum drawdown", *["\N{MINUS SIGN}20.00%"] * 2)
    await expect_cells(rows(panel(page, "Largest members")).first, "A", HOSTILE, "", "66.67%")
    await expect_cells(rows(panel(page, "Weights by country")).last, "DE", "", "33.33%")
    await expect(rows(panel(page, "Weights by sector")).locator("th")).to_have_text([HOSTILE, "Not given"])
    contributions = rows(panel(page, "Contribution to return")).locator("td:last-child")
    await expect(contributions).to_have_text(["50.00%", "0.00%", "0.00%", "50.00%"])

    chart = panel(page, "Performance")
    own, other = [await chart.locator(f".line-{at}").bounding_box() for at in (0, 1)]
    assert own["width"] > 500 and 4 < own["height"] / other["height"] < 5.5  # 100 points against 20

    await page.emulate_media(media="print")
    await page.set_viewport_size({"width": A4_WIDTH_PX, "height": 1000})
    assert await page.evaluate("document.documentElement.scrollWidth") <= A4_WIDTH_PX
    sheets = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", await page.pdf(prefer_css_page_size=True))
    assert 1 <= len(sheets) <= 3 and set(sheets) == {(b"594", b"841")}
