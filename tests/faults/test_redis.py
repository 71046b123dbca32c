"""Each plant ends by checking every level that its desk saw."""

import os
import signal
from contextlib import ExitStack

from benchmarks.processes import wait_for
from benchmarks.servers import redis_server
from tests.faults.plant import plant


def crash(server):
    os.kill(server.pid, signal.SIGKILL)
    server.stop()


def test_a_restart_and_a_flush(tmp_path, postgres_url):
    with (
        redis_server(tmp_path / "redis", "--appendonly", "yes") as redis,
        plant(tmp_path, redis.url, postgres_url) as running,
    ):
        publisher = running.of("publisher")[0]
        crash(redis)
        assert publisher.request("/readyz")[0] == 503
        assert publisher.request("/v1/levels/TWO")[0] == 200
        redis.start()
        running.wait_for_fresh_levels()

        for _ in range(3):
            redis.client.flushall()
            running.wait_for_fresh_levels()
        for process in (
            *running.of("calculator"),
            *running.of("publisher"),
        ):  # the baskets are in Redis again
            process.kill()
            process.start()
            process.wait_until_ready()


def test_a_sentinel_failover(tmp_path, postgres_url):
    with ExitStack() as servers:
        primary = servers.enter_context(redis_server(tmp_path / "primary", "--repl-diskless-sync-delay", "0"))
        replica = servers.enter_context(
            redis_server(tmp_path / "replica", "--replicaof", "127.0.0.1", str(primary.port))
        )
        wait_for(lambda: replica.client.info("replication")["master_link_status"] == "up")
        sentinels = []
        for at in range(3):
            (config := tmp_path / f"sentinel{at}.conf").write_text(
                f"sentinel monitor main 127.0.0.1 {primary.port} 2\n"
                "sentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 3000\n"
            )
            sentinels.append(
                servers.enter_context(redis_server(tmp_path / f"sentinel{at}", "--sentinel", config=config))
            )
        wait_for(lambda: all(one.client.info("sentinel")["master0"]["sentinels"] == 3 for one in sentinels))
        url = f"redis+sentinel://{','.join(f'127.0.0.1:{one.port}' for one in sentinels)}/main"
        with plant(tmp_path, url, postgres_url) as running:
            crash(primary)
            running.wait_for_fresh_levels()
            assert replica.client.info("replication")["role"] == "master"
