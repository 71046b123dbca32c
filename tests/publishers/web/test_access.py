"""Every route is walked, so one that is added later is held to the same rules."""

import json
import re

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from indexbeat.runtime.access import Role
from indexbeat_publishers.web.routes import all_routes
from tests.support.service import running
from tests.support.streams import OPEN, at, bearer, make_key, revoke, serving

OPEN_PATHS = {"/healthz", "/readyz", "/openapi.json"}
CUSTOMERS_METRICS = {f"indexbeat_{name}" for name in ("ready", "redis_up", "closer_up", "in_hours")}
REQUESTS = {
    "/v1/stream": ({"op": "auth"}, "key", {"op": "subscribe", "indices": ["SECRET"]}),
    "/indices": ({"action": "auth"}, "params", {"action": "subscribe", "params": "V.I:SECRET"}),
}


def is_open(route):
    return route.path in OPEN_PATHS or getattr(route.handler, "func", route.handler).__module__.endswith(
        ".dashboard"
    )


def methods(route):
    return (route.method, "HEAD") if route.method == "GET" else (route.method,)


async def answer(service, route, key=None, method=None, query=None, headers=None, index="SECRET"):
    values = {"index": index, "date": "latest", "symbol": "A"}
    path = re.sub(r"\{(\w+)[^}]*\}", lambda match: values.get(match[1], "x"), route.path)
    body = {"reason": "A test"} if route.body else None
    async with service.http.request(
        method or route.method, path, params=query, json=body, headers={**bearer(key), **(headers or {})}
    ) as response:
        return response.status, await response.text()


@pytest.fixture
async def service(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, ["SECRET"]) as service:
        await service.advance_to(at(16))
        yield service


async def test_only_the_open_routes_answer_without_a_valid_key(service):
    expired = await make_key(service, "expired", Role, expires_ns=1)
    revoked = await make_key(service, "gone", Role)
    await revoke(service, "gone")  # the last key: that must not open the service
    for route in all_routes():
        for key in (None, "ib_wrong", revoked, expired):
            for method in methods(route):
                status, text = await answer(service, route, key, method)
                assert (status == 401) != is_open(route), (method, route.path)
                assert "SECRET" not in text


async def test_every_route_refuses_a_key_that_lacks_its_role(service):
    lacking = {role: await make_key(service, f"not-{role}", set(Role) - {role}) for role in Role}
    for route in all_routes():
        if not is_open(route):
            role = route.role or Role.READ
            assert route.method == "GET" or role is not Role.READ, f"a reader could change {route.path}"
            status, text = await answer(service, route, lacking[role])
            assert (status, json.loads(text)["detail"]) == (403, f"this key lacks the {role} role"), (
                route.path
            )


async def test_no_route_shows_or_changes_an_unlicensed_index(service):
    full, limited = await make_key(service, "all", Role), await make_key(service, "two", Role, ["TWO"])
    await service.post("/v1/indices/SECRET/suspend", {"reason": "A storm"}, headers=bearer(full))
    await service.advance_to(at(30))
    shown_to_full = 0
    for route in all_routes():
        if "{index}" in route.path:
            assert (await answer(service, route, limited))[0] == 403, route.path
            assert "SECRET" not in (await answer(service, route, limited, index="TWO"))[1], route.path
        else:
            assert "SECRET" not in (await answer(service, route, limited))[1], route.path
            shown_to_full += "SECRET" in (await answer(service, route, full))[1]
        if "index" in route.query:
            assert (await answer(service, route, limited, query={"index": "TWO,SECRET"}))[0] == 403, (
                route.path
            )
    assert shown_to_full >= 5


@pytest.mark.parametrize("route", [one for one in all_routes() if one.is_websocket], ids=lambda one: one.path)
async def test_a_websocket_gives_nothing_without_a_licensed_key_that_can_read(service, route):
    feed, limited = await make_key(service, "feed", ["feed"]), await make_key(service, "two", indices=["TWO"])
    url, (auth, field, subscribe) = f"ws{service.url[4:]}{route.path}", REQUESTS[route.path]
    expired = await make_key(service, "expired", expires_ns=1)
    for key, status in (("ib_wrong", 401), (expired, 401), (feed, 403)):
        with pytest.raises(InvalidStatus, match=str(status)):
            await connect(url, additional_headers=bearer(key))
    for key in (None, "ib_wrong", expired, feed):
        async with connect(url) as socket:
            await socket.send(json.dumps({**auth, field: key} if key else subscribe))
            await socket.wait_closed()
            assert (socket.close_code, socket.close_reason) == (1008, "unauthorized")
    async with connect(url, additional_headers=bearer(limited)) as socket:
        await socket.send(json.dumps(subscribe))
        while "connected" in (refusal := await socket.recv()):
            pass
        assert re.search('"error".*not (licensed|authorized)', refusal)


async def test_with_no_keys_a_foreign_host_or_origin_is_refused_everywhere(service):
    for route in all_routes():
        for headers in ({"Host": "example.com"}, {"Origin": "https://example.com"}, {"Origin": "null"}):
            assert (await answer(service, route, headers=headers))[0] == 403, route.path


async def test_a_process_with_no_publisher_guards_its_metrics(service, tmp_path, redis_url):
    reader, feed = await make_key(service, "reader"), await make_key(service, "feed", ["feed"])
    customer = await make_key(service, "customer", indices=["TWO"])
    async with running(tmp_path, redis_url, OPEN, roles="feed") as other:
        async with other.http.get("/metrics", headers=bearer(customer)) as response:
            assert set(re.findall(r"^\w+", await response.text(), re.M)) == CUSTOMERS_METRICS
        for path, key, status in [
            ("/metrics", None, 401),
            ("/metrics", feed, 403),
            ("/metrics", reader, 200),
            ("/healthz", None, 200),
            ("/v1/levels", reader, 404),
        ]:
            async with other.http.get(path, headers=bearer(key)) as response:
                assert response.status == status
