from playwright.async_api import expect

from tests.support.books import FAMILY, write_book
from tests.support.dashboard import expect_cells, in_browser, panel, rows, showing
from tests.support.streams import at

pytestmark = in_browser
TWO = ("TWO", "two", "price", "USD")


def with_indices(count):
    entry = '\n[[index]]\nid = "IX{}"\ncurrency = "USD"\nreturn = "gross"\n'
    return FAMILY + "".join(entry.format(number) for number in range(1, count + 1))


async def test_a_level_changes_and_is_measured_from_the_close_before_its_day(page, tmp_path, redis_url):
    book = write_book(tmp_path, {"two": f'name = "two"\n{FAMILY}'})
    async with showing(page, book, redis_url, "2026-03-03T20:59:01Z") as service:
        await service.trade(A=103, B=51)
        await service.advance_to("2026-03-03T20:59:22Z")
        await expect_cells(
            rows(page), *TWO, "205.00", "+5.00", "+2.50%", "", "205.00", "", "205.00", "200.00", "live", "7 s"
        )
        await expect(page.locator("#clock")).to_have_text("2026-03-03 20:59:22 UTC")
        await expect(page.get_by_text("Simulated data")).to_be_hidden()

        await service.advance_to("2026-03-03T21:00:01Z")
        await service.post(
            "/v1/ticks",
            [{"symbol": one, "price": price, "kind": "close"} for one, price in (("A", 98), ("B", 50))],
        )
        await service.advance_to("2026-03-03T21:05:00Z")
        closed = (*TWO, "198.00", "-2.00", "-1.00%", "", "198.00", "", "205.00", "200.00", "closed", "5 min")
        await expect_cells(rows(page), *closed)
        await page.reload()
        await expect_cells(rows(page), *closed)

        await service.advance_to("2026-03-04T14:30:15Z")
        await expect_cells(
            rows(page), *TWO, "198.00", "0.00", "0.00%", "", "198.00", "", "198.00", "198.00", "live", "0 s"
        )


async def test_no_digit_of_a_level_or_its_change_is_lost(page, tmp_path, redis_url):
    family = FAMILY.replace("start_divisor = 10", "start_divisor = 0.003\n[rounding]\nlevel = 12")
    async with showing(page, write_book(tmp_path, {"two": family}), redis_url) as service:
        await service.trade(A=99.999998)
        await service.advance_to(at(15))
        cells = rows(page).locator(".number")
        level = "666666.660000000000"
        await expect(cells).to_have_text(
            [level, "-0.006666666667", "0.00%", "", level, level, "666666.666666666667", "0 s"]
        )


async def test_a_long_table_is_searched_sorted_and_walked_by_keyboard(page, tmp_path, redis_url):
    async with showing(page, write_book(tmp_path, {"two": with_indices(500)}), redis_url) as service:
        current, press = page.locator(".current .id"), page.keyboard.press
        await expect(page.get_by_role("grid")).to_have_attribute("aria-rowcount", "502")
        assert await rows(page).count() < 50
        for key, index in (("ArrowDown", "IX2"), ("End", "TWO"), ("ArrowUp", "IX500"), ("Home", "IX1")):
            await press(key)
            await expect(current).to_have_text(index)
            await expect(current).to_be_in_viewport(ratio=0.9)

        await press("/")
        await page.keyboard.type("gross ix49")
        await expect(rows(page)).to_have_count(11)
        for key in ("ArrowDown", "ArrowDown", "Enter"):
            await press(key)
        await expect(panel(page, "Last level").get_by_role("heading")).to_contain_text("IX490")
        await press("Escape")
        await expect(current).to_have_text("IX490")
        await page.get_by_label("Search").fill("nothing")
        await expect(page.get_by_text("No index matches.")).to_be_visible()

        await page.get_by_label("Search").clear()
        await page.get_by_role("button", name="Status").click()
        await page.get_by_role("button", name="Status").click()
        await service.post("/v1/indices/IX300/suspend", {"reason": "A storm"})
        await service.advance_to(at(15))
        await expect(rows(page).first).to_contain_text("IX300")
        await page.get_by_role("button", name="suspended 1").click()
        await expect(rows(page).locator(".id, .level")).to_have_text(["IX300", "\N{EN DASH}"])


async def test_a_new_family_appears_without_a_reload(page, tmp_path, redis_url):
    async with showing(page, write_book(tmp_path), redis_url) as service:
        await expect(rows(page)).to_have_count(1)
        write_book(tmp_path, {"two": with_indices(1)})
        await service.advance_to(at(15))
        await expect(rows(page).locator(".id")).to_have_text(["IX1", "TWO"])


async def test_it_fits_a_phone_and_follows_the_theme(page, tmp_path, redis_url):
    await page.set_viewport_size({"width": 360, "height": 700})
    await page.emulate_media(color_scheme="dark")
    async with showing(page, write_book(tmp_path, settings="simulated = true"), redis_url) as service:
        await expect(page.get_by_text("Simulated data")).to_be_in_viewport(ratio=1)
        await expect(rows(page).locator(".number").last).to_be_in_viewport(ratio=1)
        await service.post("/v1/ticks", [{"symbol": "A", "price": 50}])
        for place, last_drawn in (
            ("#/index/TWO", page.get_by_text("divisor 10")),
            ("#/operations", page.get_by_role("button", name="Override A", exact=True)),
        ):
            await page.goto(f"{service.url}/{place}")
            await expect(last_drawn).to_be_visible()
            assert await page.locator("main").evaluate("main => main.scrollWidth") == 360

        await expect(page.locator("body")).to_have_css("background-color", "rgb(12, 16, 22)")
        await page.get_by_role("button", name="Use the light theme").click()
        await page.reload()
        await expect(page.locator("body")).to_have_css("background-color", "rgb(242, 244, 247)")
