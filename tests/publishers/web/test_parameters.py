"""A parameter is honoured or refused, and a link leads on from wherever the client stands."""

from urllib.parse import urljoin

from indexbeat_publishers.web.gate.rules import parameter_names
from indexbeat_publishers.web.routes import all_routes
from tests.publishers.web.test_access import answer, is_open
from tests.support.books import TABLES, write_book
from tests.support.service import running
from tests.support.streams import at, serving


async def status(service, path):
    async with service.http.get(path) as response:
        return response.status


async def test_a_date_gives_that_days_members_and_level(tmp_path, redis_url):
    book = write_book(
        tmp_path,
        closes=TABLES["closes"] + "\n2026-03-03,110,51",
        compositions=TABLES["compositions"] + "\ntwo,2026-03-03,A,10",
    )
    async with running(book, redis_url, "2026-03-04T15:00:01Z") as service:
        await service.trade(A=111)
        await service.advance_to("2026-03-04T15:00:15Z")
        start, past, today = [
            await service.get(f"/v1/indices/TWO/members?date=2026-03-0{day}") for day in "234"
        ]
        prices = [[(one["id"], one["price"]) for one in day["members"]] for day in (start, past, today)]
        assert prices == [[("A", "100"), ("B", "50")], [("A", "110"), ("B", "51")], [("A", "111")]]
        assert (past["date"], past["time"], past["change"]) == ("2026-03-03", "2026-03-03T21:00:00Z", "12.00")
        assert [one["contribution"] for one in past["members"]] == ["10.000000", "2.000000"]
        assert today == await service.get("/v1/indices/TWO/members")

        close = await service.get("/v1/levels/TWO?date=2026-03-03")
        assert (close["level"], close["status"]) == ("212.00", "closed")
        assert await service.get("/v1/levels?date=2026-03-03") == {"levels": [close]}
        assert await service.get("/v1/levels/TWO?date=2026-03-04") == await service.level()
        assert await service.get("/v1/levels?date=2026-03-01") == {"levels": []}
        for path in ("levels?date=", "levels/TWO/bars/minute?date=", "previous-closes?before="):
            assert await status(service, f"/v1/{path}") == 400
        assert await status(service, "/v1/levels/TWO/intraday?date=") == 200
        for path in ("/v1/levels/TWO", "/v1/indices/TWO/members"):
            for day in ("2026-03-01", "2026-03-05", "0001-01-01", "9999-12-31"):
                assert await status(service, f"{path}?date={day}") == 404
            for query in ("date=", "date=Tuesday", "date=2026-03-02&date=2026-03-03", "Date=2026-03-03"):
                assert await status(service, f"{path}?{query}") == 400


async def test_every_route_refuses_a_parameter_of_ours_that_it_cannot_honour(tmp_path, redis_url):
    ours = parameter_names(all_routes())
    assert {"date", "from", "index", "limit", "since"} < ours
    async with serving(tmp_path, redis_url) as service:
        for route in all_routes():
            for name in () if is_open(route) else ours - route.query.keys():
                code, text = await answer(service, route, query={name: "2026-03-02"}, index="TWO")
                assert (code, f"parameter `{name}`" in text) == (400, True), route.path
        for path in (
            "levels/TWO?_=1&format=json",
            "files/latest/levels.csv?format=csv",
            "levels?index=TWO&index=GROSS",
        ):
            assert await status(service, f"/v1/{path}") == 200
        assert await status(service, "/v1/levels/TWO?format=csv") == 400


async def test_a_next_link_holds_behind_a_prefix(tmp_path, redis_url):
    async def links(service, path, prefix):
        async with service.http.get(path, headers={"X-Forwarded-Prefix": prefix}) as response:
            return (await response.json())["next"], response.headers["Link"][1:].partition(">")[0]

    paths = [f"/v1/levels/TWO/{part}?limit=1" for part in ("intraday", "bars/minute")]
    async with serving(tmp_path, redis_url) as service:
        await service.advance_to(at(200))
        for path in paths:
            plain, relative = await links(service, path, "")
            assert plain.startswith(f"{path}&date=")
            assert urljoin(f"/any/prefix{path}", relative) == f"/any/prefix{plain}"
            assert (await links(service, path, "/ib/eu/"))[0] == f"/ib/eu{plain}"
            for elsewhere in ("//example.com", "https://example.com", "/..", "/\\example.com"):
                assert (await links(service, path, elsewhere))[0] == plain
    async with serving(tmp_path, redis_url, time=at(201), path_prefix='"/set/"') as service:
        assert (await links(service, paths[0], "/other"))[0].startswith(f"/set{paths[0]}")
