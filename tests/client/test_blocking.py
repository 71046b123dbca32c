"""What the blocking client's thread must not get wrong."""

import asyncio
import gc
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack

import pytest
from aiohttp import web

from indexbeat import AsyncClient, Client, IndexbeatError
from indexbeat.client.loop_thread import LoopThread
from tests.client.stand_ins import LEVEL, accepted, answering


@pytest.fixture
def hung_up():
    return threading.Event()


@pytest.fixture
def url(hung_up):
    """A service in another thread, which sends one level and then nothing."""

    async def service(request):
        if request.path != "/v1/stream":
            return web.json_response({**LEVEL, "index": request.path.rpartition("/")[2]})
        socket, _ = await accepted(request)
        await socket.send_json({"type": "levels", "cursor": "1", "levels": [LEVEL]})
        try:
            await socket.receive()
        finally:
            hung_up.set()
        return socket

    stack = AsyncExitStack()
    loop = LoopThread(stack.aclose)
    yield loop.call(stack.enter_async_context(answering(service)))
    loop.stop()


async def test_it_works_where_an_event_loop_is_running(url, hung_up):
    with Client(url) as client:
        for level in client.stream("TWO"):
            assert level == client.last("TWO")
            break
        assert hung_up.wait(30)


def test_threads_may_share_it(url):
    names = [f"I{number}" for number in range(40)]
    with Client(url) as client, ThreadPoolExecutor(20) as pool:
        assert [level.index for level in pool.map(client.last, names)] == names


def test_ctrl_c_ends_a_stream_and_leaves_the_client_usable(url, hung_up):
    with Client(url) as client:
        next(stream := client.stream())
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.05, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
            next(stream)
        assert hung_up.wait(30)
        assert client.last("TWO").index == "TWO"


def test_one_that_is_dropped_leaves_no_thread(url):
    before = set(threading.enumerate())
    assert next(Client(url).stream()) == Client(url).last("TWO")
    gc.collect()
    assert set(threading.enumerate()) <= before


def test_use_from_another_process_or_loop_is_an_error_and_not_a_hang(url, monkeypatch):
    with Client(url) as client, monkeypatch.context() as forked:
        forked.setattr("os.getpid", lambda: 0)
        with pytest.raises(IndexbeatError, match="the process that made it"):
            client.last("TWO")
    with asyncio.Runner() as first:
        first.run((client := AsyncClient(url)).last("TWO"))
        with pytest.raises(IndexbeatError, match="one event loop"):
            asyncio.run(client.last("TWO"))
        first.run(client.close())
