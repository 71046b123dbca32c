from playwright.async_api import expect

from tests.support.books import FAMILY, write_book
from tests.support.dashboard import give_reason, in_browser, panel, rows, showing
from tests.support.streams import at

pytestmark = in_browser


async def test_a_held_price_is_released_and_a_stale_one_is_overridden(page, tmp_path, redis_url):
    async with showing(page, write_book(tmp_path), redis_url, place="#/operations") as service:
        await service.post("/v1/ticks", [{"symbol": "A", "price": 50}])
        await expect(panel(page, "Held prices")).to_contain_text("looks like a split")
        await expect(panel(page, "Alerts")).to_contain_text("price_held")
        await expect(panel(page, "Feeds")).to_contain_text("held 1")
        await expect(page.get_by_role("link", name="Operations")).to_have_text("Operations 1")

        await page.set_viewport_size({"width": 360, "height": 700})
        table = panel(page, "Held prices").locator(".table")
        assert await table.evaluate("table => table.scrollWidth === table.clientWidth")
        await page.get_by_role("button", name="Release A").press("Enter")
        await give_reason(page, "It has split")
        await expect(page.get_by_text("Released A at 50")).to_be_visible()
        await expect(page.get_by_text("No price is held.")).to_be_visible()
        await expect(panel(page, "Recent orders and corrections")).to_contain_text("It has split")
        await service.advance_to("2026-03-03T14:36:01Z")
        assert (await service.level())["level"] == "150.00"

        await panel(page, "Stale prices").get_by_role("button", name="Override B").click()
        await page.get_by_role("textbox", name="Price").fill("50.505")
        await give_reason(page)
        await service.advance_to("2026-03-03T14:36:15Z")
        assert (await service.level())["level"] == "151.01"

        await page.get_by_role("button", name="Override a price").click()
        await page.get_by_label("Instrument or currency pair").fill("A")
        await page.get_by_role("textbox", name="Price").fill("49")
        await page.get_by_label("Pin it").check()
        await give_reason(page)
        await expect(panel(page, "Held prices")).to_contain_text("pinned the price at 49")


async def test_a_held_level_is_released(page, tmp_path, redis_url):
    book = write_book(tmp_path, {"two": FAMILY.replace("[[index]]", "[limits]\nmove = 0.02\n[[index]]")})
    async with showing(page, book, redis_url, place="#/operations") as service:
        await service.trade(A=108)
        await service.advance_to(at(16))
        await panel(page, "Held levels").get_by_role("link", name="TWO").click()
        await page.get_by_role("button", name="Release level").click()
        await give_reason(page)
        await service.advance_to(at(30))
        await expect(page.locator(".last-level")).to_have_text("208.00")
        await expect(page.get_by_role("button", name="Release level")).to_be_hidden()


async def test_an_index_is_suspended_and_resumed_and_a_refusal_is_shown(page, console, tmp_path, redis_url):
    async with showing(page, write_book(tmp_path), redis_url, place="#/operations") as service:
        await page.get_by_role("button", name="Suspend an index").click()
        await page.get_by_role("textbox", name="Index").fill("TOO")
        await page.get_by_label("Reason").fill("A storm")
        await page.keyboard.press("Enter")
        await expect(page.get_by_role("dialog")).to_contain_text("there is no index 'TOO'")
        assert "404" in console.pop()  # Chromium's own note of the refusal

        await page.get_by_role("textbox", name="Index").fill("TWO")
        await give_reason(page)
        await service.advance_to(at(16))
        assert (await service.level())["status"] == "suspended"
        await page.get_by_role("button", name="Resume TWO").click()
        await give_reason(page)
        await expect(rows(panel(page, "Suspended indices"))).to_have_count(0)
        await service.advance_to(at(30))
        assert (await service.level())["status"] == "live"


async def test_a_close_that_used_a_fallback_is_listed(page, tmp_path, redis_url):
    book = write_book(tmp_path, closes="date,A,B\n2026-03-02,100,50\n2026-03-03,101,")
    async with showing(page, book, redis_url, "2026-03-04T12:00:00Z", "#/operations") as service:
        [fallback] = (await service.get("/v1/operations"))["fallbacks"]
        await expect(rows(panel(page, "Fallbacks"))).to_have_text(f"2026-03-03{fallback['summary']}")
