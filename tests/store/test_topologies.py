"""The same day on each kind of Redis. Sentinel is in the fault suite."""

import shutil
import subprocess

import pytest
import redis

from benchmarks.processes import free_port
from benchmarks.servers import redis_cluster
from tests.support.books import append, write_book
from tests.support.service import running


@pytest.fixture
def cluster(tmp_path):
    with redis_cluster(tmp_path) as url:
        yield url


@pytest.fixture
def redis_itself(tmp_path):
    """Debian's is 7.0, the oldest that we support; the embedded server is Valkey."""
    if not (program := shutil.which("redis-server")):
        pytest.skip("redis-server is not installed")
    port = free_port()
    command = [
        program,
        "--bind",
        "127.0.0.1",
        "--port",
        str(port),
        "--dir",
        tmp_path,
        "--requirepass",
        "p@ss",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert any("Ready to accept" in line for line in server.stdout)
        yield f"redis://:p%40ss@127.0.0.1:{port}/1"
        redis.Redis("127.0.0.1", port, password="p@ss", protocol=2).shutdown(nosave=True)


@pytest.fixture(params=["cluster", "redis_itself"])
def url(request):
    return request.getfixturevalue(request.param)


async def test_a_day_ticks_closes_and_opens_the_next(tmp_path, url, postgres_url):
    async with running(
        write_book(tmp_path / "book"), url, "2026-03-03T20:59:31Z", ledger=postgres_url
    ) as service:
        await service.context.store.connection.check()
        await service.trade(A=101)
        await service.advance_to("2026-03-03T20:59:45Z")
        assert (await service.level())["level"] == "201.00"
        append(tmp_path / "book/closes.csv", "2026-03-03,102,51")
        await service.advance_to("2026-03-04T14:30:00Z")
        assert (await service.level())["level"] == "204.00"
        assert (await service.get("/v1/levels/TWO/closes"))["levels"][-1]["level"] == "204.00"
