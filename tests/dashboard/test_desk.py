"""What a desk and an operator look for, at a desktop's width and at a phone's."""

import csv
from decimal import Decimal

from playwright.async_api import expect

from indexbeat.runtime.access import Role
from tests.support.books import FAMILY, TABLES, append, write_book
from tests.support.dashboard import give_reason, in_browser, panel, rows, showing
from tests.support.operating import HOURLY, MONDAY_NIGHT, past_the_close, trade

pytestmark = in_browser
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 700}
STEM = "Worldwide Multi-Factor Climate Transition Benchmark of Developed Markets"
LONG = f"""
formula = "divisor"
calendar = "XNYS"
start_date = 2025-12-31
start_level = 1000000
[rounding]
level = 12
[[index]]
id = "PLAIN"
name = "{STEM} Price Return (not official)"
currency = "USD"
return = "price"
[[index]]
id = "HEDGED"
name = "{STEM} Hedged Return (not official)"
hedges = "PLAIN"
"""
DOUBLE = """
formula = "strategy"
calendar = "XNYS"
start_date = 2025-12-31
start_level = 100
[strategy]
underlying = "PLAIN"
exposure = 2
fee = "36%"
[[index]]
id = "DOUBLE"
return = "price"
currency = "USD"
"""
OPEN = "2026-01-05T14:30:{:02d}Z".format


def new_year_book(folder):
    """PLAIN is up 1% on the year at its last close, and DOUBLE holds it."""
    return write_book(
        folder,
        {"long": LONG, "double": DOUBLE},
        instruments='id,currency,exchange,name\nA,GBP,XNYS,"=SUM(1,2)"\nB,USD,XNYS,Bravo Ltd',
        compositions="family,date,instrument,weight\nlong,2025-12-31,A,0.5\nlong,2025-12-31,B,0.5",
        closes="date,A,B\n2025-12-31,100,50\n2026-01-02,100,51",
        fixings="date,pair,rate,forward\n2025-12-31,GBP/USD,1.25,1.26\n2026-01-02,GBP/USD,1.25,1.26",
    )


async def downloaded(page, place):
    async with page.expect_download() as download:
        await place.get_by_role("button", name="CSV").click()
    return list(csv.DictReader((await (await download.value).path()).read_text("utf-8-sig").splitlines()))


async def resize(page, size):
    """The lists are laid out again in the frame after."""
    await page.set_viewport_size(size)
    await page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


async def fits(page):
    return await page.locator("main").evaluate("main => main.scrollWidth === main.clientWidth")


async def test_levels_line_up_and_every_kind_of_index_adds_up(page, tmp_path, redis_url):
    await page.set_viewport_size(DESKTOP)
    async with showing(page, new_year_book(tmp_path), redis_url, OPEN(1)) as service:
        await service.trade(B=53, **{"GBP/USD": 1.25})
        await service.advance_to(OPEN(16))
        await service.post("/v1/prices/B/override", {"price": "52", "reason": "A bad print"})
        await service.advance_to(OPEN(31))
        plain = rows(page).filter(has_text="PLAIN")
        await expect(plain).to_contain_text("+0.99%+2.00%")
        await expect(plain.get_by_role("img")).to_have_accessible_name(
            "1020000.000000000000 to 1030000.000000000000"
        )
        cut = "part => part.scrollWidth > part.clientWidth"
        assert await plain.get_by_text(STEM).evaluate(cut)
        for name, own in (("PLAIN", "Price"), ("HEDGED", "Hedged")):
            assert not await rows(page).filter(has_text=name).get_by_text(own, exact=True).first.evaluate(cut)
        point = """cells => cells.map((cell) => {
          const [range, text] = [new Range(), cell.firstChild.firstChild];
          range.setStart(text, text.data.indexOf("."));
          range.collapse(true);
          return Math.round(range.getBoundingClientRect().x);
        })"""
        for size in (PHONE, DESKTOP):
            await resize(page, size)
            await expect(rows(page).locator(".level")).to_contain_text(["."] * 3)
            first, *others = await rows(page).locator(".level").evaluate_all(point)
            assert others == [first, first]
        [row] = [row for row in await downloaded(page, page) if row["index"] == "PLAIN"]
        assert (row["level"], row["ytd_percent"]) == ("1020000.000000000000", "2.00")

        members = panel(page, "Members")
        for size, index, label, term in (
            (DESKTOP, "HEDGED", "Hedge", "GBP"),
            (PHONE, "DOUBLE", "Strategy", "fee"),
        ):
            await resize(page, size)
            await page.goto(f"{service.url}/#/index/{index}")
            await expect(members.locator(".foot .id")).to_have_text([label, "Total"])
            await expect(rows(panel(page, label)).filter(has_text=term)).to_have_count(1)
            points = [Decimal(row["contribution"]) for row in await downloaded(page, members)]
            assert points[-1] and sum(points) == Decimal(
                (await service.get(f"/v1/levels/{index}/range"))["change"]
            )
            assert await fits(page)

        await members.get_by_role("link", name="PLAIN").click()
        await expect(page.locator(".figures dd")).to_have_text(
            [*(f"{number}0000.000000000000" for number in (103, 103, 102, 101)), "+2.00%"]
        )
        lines = "level => level.offsetHeight / parseFloat(getComputedStyle(level).fontSize)"
        assert await page.locator(".last-level").evaluate(lines) < 2
        await expect(page.locator(".last-level")).to_be_in_viewport(ratio=1)
        await members.get_by_label("Search members").fill("bravo")
        await expect(rows(members)).to_have_count(1)
        await expect(rows(members)).to_contain_text("override")
        assert (await downloaded(page, members))[0]["name"] == "'=SUM(1,2)"
        await expect(panel(page, "Closes").get_by_text("No closes yet.")).to_be_hidden()
        assert [row["date"] for row in await downloaded(page, panel(page, "Closes"))] == [
            "2025-12-31",
            "2026-01-02",
        ]
        assert await fits(page)


async def test_a_key_for_levels_only_is_shown_no_basket_and_asks_for_none(page, tmp_path, redis_url):
    async with showing(page, new_year_book(tmp_path), redis_url, OPEN(1)) as service:
        await page.goto("about:blank")
        keys = service.roles.keys
        key = keys.create("desk", {Role.READ}, None, service.clock.now_ns(), "test", levels_only=True)
        await keys.refresh()
        await service.advance_to(OPEN(16))
        await page.add_init_script(f"location.host && sessionStorage.setItem('indexbeat-key', '{key}')")
        await page.goto(f"{service.url}/#/index/HEDGED")
        await expect(page.get_by_text("licensed for levels only")).to_be_visible()
        await expect(panel(page, "Intraday")).to_contain_text("14:30:15 UTC")
        await expect(page.get_by_role("region")).to_have_count(3)
        await page.get_by_role("link", name="Operations").click()
        await expect(rows(panel(page, "Closing"))).to_have_count(2)
        await expect(page.locator("#trouble")).to_be_hidden()


async def test_a_held_close_is_shown_by_severity_and_released(page, tmp_path, redis_url):
    other = FAMILY.replace("TWO", "OTHER").replace("start_divisor", "interval = 3600\nstart_divisor")
    members = TABLES["compositions"] + "\nother,2026-03-02,B,20"
    book = write_book(tmp_path, {"two": HOURLY, "other": other}, compositions=members)
    await page.set_viewport_size(DESKTOP)
    async with showing(page, book, redis_url, MONDAY_NIGHT, "#/operations") as service:
        await trade(service, 3, A=101, B=50)
        append(book / "closes.csv", "2026-03-03,80,50")
        await past_the_close(service, 3)
        await service.post("/v1/indices/OTHER/suspend", {"reason": "A storm"})
        await service.settle()
        await expect(rows(panel(page, "Alerts")).locator(".status")).to_have_text(["critical", "info"])
        await expect(rows(panel(page, "Closing"))).to_have_text(
            ["twoheld2026-03-032026-03-02an input is in doubt", "otherclosed2026-03-03"]
        )
        await page.set_viewport_size(PHONE)
        await expect(panel(page, "Closing").get_by_text("an input is in doubt")).to_be_visible()
        await expect(panel(page, "Held closes")).to_contain_text("A at 80 is far from its last trade")
        assert await fits(page)
        await page.get_by_role("button", name="Release the close of two").click()
        await give_reason(page)
        await service.settle()
        assert (await service.level())["level"] == "180.00"
        await expect(page.get_by_text("No close is held.")).to_be_visible()
