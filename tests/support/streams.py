"""For tests of the publishers: keys, books of many indices, and clients that misbehave."""

import json
import socket
from contextlib import asynccontextmanager

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from indexbeat.runtime.access import Role
from tests.support.books import FAMILY, write_book
from tests.support.service import receive, running

OPEN = "2026-03-03T14:30:01Z"


def at(seconds):
    """So long after Tuesday's open."""
    return f"2026-03-03T14:{30 + seconds // 60}:{seconds % 60:02d}Z"


def serving(folder, redis_url, more=("GROSS",), time=OPEN, **options):
    """TWO, and `more` indices of its family. `options` are those of [publishers.web]."""
    indices = "".join(f'\n[[index]]\nid = "{one}"\ncurrency = "USD"\nreturn = "gross"\n' for one in more)
    settings = "\n".join(["[publishers.web]", *(f"{name} = {value}" for name, value in options.items())])
    return running(write_book(folder, {"two": FAMILY + indices}, settings), redis_url, time)


async def make_key(service, name, roles=("read",), indices=None, **terms):
    keys = service.roles.keys
    key = keys.create(name, set(map(Role, roles)), indices, service.clock.now_ns(), "test", **terms)
    await keys.refresh()
    return key


async def revoke(service, name):
    service.roles.keys.revoke(name, service.clock.now_ns(), "test")
    await service.roles.keys.refresh()


def bearer(key):
    return {"Authorization": f"Bearer {key}"} if key else {}


async def ask(websocket, **request):
    await websocket.send(json.dumps(request))
    return await receive(websocket)


async def so_far(websocket):
    """The messages already owed. A request is answered after all of them, so its answer marks their end."""
    await websocket.send('{"op":"unsubscribe"}')
    messages = []
    while (message := await receive(websocket)).get("code") != "bad_request":
        messages.append(message)
    return messages


def levels(messages):
    return [level for message in messages for level in message.get("levels", ())]


async def last_words(websocket):
    """The last message, and the status that the server closed with."""
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            message = await receive(websocket)
    return message, closed.value.rcvd and closed.value.rcvd.code


@asynccontextmanager
async def not_reading(service, **subscribe):
    """Subscribed, with the kernel's buffers so small that the service's own soon fills."""
    before = set(connected(service))
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    raw.connect(("127.0.0.1", int(service.url.rpartition(":")[2])))
    headers = bearer(subscribe.pop("key", None))
    url = f"ws{service.url[4:]}/v1/stream"
    async with connect(url, sock=raw, additional_headers=headers, close_timeout=0.1) as websocket:
        await ask(websocket, op="nothing")
        [subscriber] = connected(service) - before
        subscriber.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        websocket.transport.pause_reading()
        await websocket.send(json.dumps({"op": "subscribe", "indices": "*", **subscribe}))
        yield websocket, subscriber


def connected(service):
    [listener] = service.roles.dispatcher.listeners or [None]
    return listener.on_entry.__self__._audience.connected if listener else set()
