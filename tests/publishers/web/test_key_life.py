"""Open websockets follow their keys, and the audit trail follows both."""

import asyncio
import csv
import json

from indexbeat.model.times import HOUR
from indexbeat.runtime.access import Role
from tests.support.closing import succeeds
from tests.support.service import receive
from tests.support.streams import ask, at, bearer, last_words, levels, make_key, serving, so_far

ALL = {"indices": "*"}


def stop_the_clock(keys):
    """Returns the function that moves it, to so many hours on."""
    start_ns = keys.now_ns()

    def move(hours):
        keys.now_ns = lambda: start_ns + hours * HOUR
        return keys.now_ns()

    move(0)
    return move


async def edit(service, **changes):
    service.roles.keys.edit("desk", 0, "test", **changes)
    await service.roles.keys.refresh()


async def test_an_edit_changes_what_an_open_websocket_gets(tmp_path, redis_url):
    async def indices_at(seconds):
        await service.advance_to(at(seconds))
        messages = await so_far(socket)
        while not any(one["type"] == "ranges" for one in messages):
            messages.append(await receive(socket))
        ranges = [one for message in messages for one in message.get("ranges", ())]
        found = {one["index"] for one in levels(messages)}
        assert {one["index"] for one in ranges} == found
        return found

    async with serving(tmp_path, redis_url) as service:
        key = await make_key(service, "desk", indices=["TWO"])
        async with service.websocket(ALL, additional_headers=bearer(key)) as socket:
            await receive(socket)
            assert (await ask(socket, op="subscribe_ranges", **ALL))["indices"] == ["TWO"]
            assert [one["index"] for one in (await receive(socket))["ranges"]] == ["TWO"]
            await edit(service, indices=None)
            assert await indices_at(15) == {"TWO", "GROSS"}
            await edit(service, indices=frozenset({"GROSS"}), levels_only=True)
            assert (await receive(socket))["message"] == "this key is no longer licensed for: TWO"
            assert await indices_at(30) == {"GROSS"}
            await edit(service, roles=frozenset({Role.FEED}), levels_only=False)
            assert (await last_words(socket))[1] == 1008


async def test_a_websocket_outlasts_an_overlap_only_with_the_new_key_and_ends_at_expiry(
    tmp_path, redis_url, monkeypatch
):
    async with serving(tmp_path, redis_url) as service:
        keys, move = service.roles.keys, stop_the_clock(service.roles.keys)
        old = await make_key(service, "desk", expires_ns=keys.now_ns() + 5 * HOUR)
        async with (
            service.websocket(ALL, additional_headers=bearer(old)) as left,
            service.websocket(ALL, additional_headers=bearer(old)) as moved,
        ):
            new = keys.rotate("desk", 2 * HOUR, keys.now_ns(), "test")
            move(1), await keys.refresh()
            assert levels(await so_far(left)) and levels(await so_far(moved))
            assert (await ask(moved, op="auth", key=new))["type"] == "authenticated"
            move(2), await keys.refresh()
            assert (await last_words(left))[1] == 1008
            async with service.http.get("/v1/levels/TWO", headers=bearer(old)) as response:
                assert (response.status, "was replaced at" in await response.text()) == (401, True)
            await service.advance_to(at(15))
            assert levels(await so_far(moved))
            monkeypatch.setattr(keys, "refresh", asyncio.Future)  # the ledger hangs
            move(5)
            assert (await last_words(moved))[0]["code"] == "unauthorized"


async def test_the_trail_has_logins_refusals_downloads_and_usage_by_key(tmp_path, redis_url):
    async def size(path, key):
        async with service.http.get(path, headers={**bearer(key), "Accept-Encoding": "identity"}) as response:
            return len(await response.read())

    async with serving(tmp_path, redis_url) as service:
        stop_the_clock(service.roles.keys)
        key = await make_key(service, "desk", ["read", "feed"], ["TWO"])
        ended = await make_key(service, "ended", expires_ns=HOUR)
        used = sum([await size("/v1/levels/TWO", key) for _ in range(3)])
        downloaded = await size("/v1/files/latest/opening.csv?index=TWO", key)
        (
            await size("/v1/levels/GROSS", key),
            await size("/v1/levels", ended),
            await size("/v1/levels/SECRET", "SECRET"),
        )
        await service.post("/v1/ticks", [{"symbol": "A", "price": 101}], headers=bearer(key))
        for sent in (key, ended):
            async with service.websocket() as socket:
                await ask(socket, op="auth", key=sent)
                if sent == key:
                    await socket.send(json.dumps({"op": "subscribe", "indices": ["TWO", "GROSS"]}))
                    await so_far(socket)
    await service.roles.keys.trail.put_away()
    text = succeeds("keys", "audit", tmp_path).out
    rows = {
        (row["key"], row["kind"], row["channel"], row["detail"]): row
        for row in csv.DictReader(text.splitlines())
    }
    expired = "the key expired at 1970-01-01T01:00:00Z"
    advice = "send a valid key as `Authorization: Bearer KEY`"
    assert rows.keys() >= {
        ("desk", "key_created", "command", "by test; roles feed read; indices TWO"),
        ("desk", "login", "websocket", ""),
        ("desk", "logout", "websocket", ""),
        ("desk", "usage", "websocket", "subscribe TWO"),
        ("desk", "refusal", "websocket", "not licensed for GROSS"),
        ("desk", "refusal", "http", "403 /v1/levels/{index}: this key is not licensed for GROSS"),
        ("desk", "refusal", "http", "POST /v1/ticks: prices outside its licence"),
        ("ended", "refusal", "websocket", expired),
        ("ended", "refusal", "http", f"401 /v1/levels: {expired}: {advice}"),
        ("", "refusal", "http", f"401 /v1/levels/{{index}}: {advice}"),
    }
    usage = rows["desk", "usage", "http", "GET /v1/levels/TWO"]
    assert (usage["count"], usage["bytes"], usage["address"]) == ("3", str(used), "127.0.0.1")
    assert rows["desk", "logout", "websocket", ""]["bytes"] == "0"
    assert int(rows["desk", "usage", "websocket", "messages sent"]["bytes"]) > 0
    assert not any(secret in text for secret in (key, ended, "SECRET"))
    totals = succeeds("keys", "usage", tmp_path, "desk").out
    assert f"\ndesk,download,http,1,{downloaded}," in totals and "ended" not in totals
    last = {(row["kind"], row["channel"]): row["last"] for row in csv.DictReader(totals.splitlines())}
    assert last["login", "websocket"] <= last["usage", "websocket"] <= last["logout", "websocket"]
    assert succeeds("keys", "usage", tmp_path, "--to", "2001-01-01").out.count("\n") == 1
