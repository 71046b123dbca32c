"""Real servers that take only TLS with a client certificate, and only the users of docs/redis.md."""

import asyncio
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import quote, urlencode

import pytest
import redis

from benchmarks.processes import free_port, wait_for
from benchmarks.servers import redis_server
from indexbeat.errors import IndexbeatError
from indexbeat.store.errors import StoreUnavailable
from indexbeat.store.redis.connection import RedisConnection
from tests.publishers.certificates import self_signed
from tests.support.books import append, write_book
from tests.support.service import receive, running, until
from tests.support.shared import ROOT

PAGE = (ROOT / "docs/redis.md").read_text()
PASSWORD = "s3@c/r?e#t%+"
[USER] = re.findall(r"```text\n(user .*)\n", PAGE.replace("PASSWORD", PASSWORD))
IN_A_CLUSTER, ON_SENTINELS, FOR_TICKS = re.findall(r"\| `([-+].*)` \|", PAGE.replace(r"\|", "|"))
LOGIN = f"indexbeat:{quote(PASSWORD, safe='')}"
ADMIN = "user default on >admin ~* &* +@all"


class SecuredServers:
    """Debian's Redis 7.0, the oldest that we support."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        certificate, key = self_signed(folder, "redis")
        self.tls = {
            "ssl_ca_certs": str(certificate),
            "ssl_certfile": str(certificate),
            "ssl_keyfile": str(key),
        }
        self._settings = [
            *("bind 127.0.0.1", "port 0", "tls-replication yes", "tls-cluster yes", ADMIN),
            *(f"tls-cert-file {certificate}", f"tls-key-file {key}", f"tls-ca-cert-file {certificate}"),
        ]

    def start(self, *settings, flags=()):
        port = free_port()
        (folder := self._folder / str(port)).mkdir()
        (folder / "conf").write_text("\n".join([*self._settings, f"tls-port {port}", *settings]))
        self._stack.enter_context(_ended_after(["redis-server", folder / "conf", *flags], folder))
        admin = redis.Redis("127.0.0.1", port, password="admin", ssl=True, protocol=2, **self.tls)
        wait_for(lambda: _answers(admin), what="Redis")
        admin.port, admin.place = port, f"127.0.0.1:{port}"
        return admin

    def single(self):
        server = self.start(USER, f"user vendor on >vendor {FOR_TICKS}")
        return f"rediss://{LOGIN}@{server.place}/1?{urlencode(self.tls)}", [server]

    def sentinel(self):
        server = self.start(USER, f"user vendor on >vendor {FOR_TICKS}")
        watching = (f"sentinel monitor main 127.0.0.1 {server.port} 1", "sentinel auth-pass main admin")
        sentinel = self.start(*watching, f"user asker on >s3ntinel {ON_SENTINELS}", flags=["--sentinel"])
        query = urlencode({**self.tls, "sentinel_username": "asker", "sentinel_password": "s3ntinel"})
        return f"rediss+sentinel://{LOGIN}@{sentinel.place}/main/1?{query}", [server, sentinel]

    def cluster(self):
        nodes, buses = [], [free_port(), free_port()]
        for bus, slots in zip(buses, [(0, 8000), (8001, 16383)], strict=True):
            users = (f"{USER} {IN_A_CLUSTER}", f"user vendor on >vendor {FOR_TICKS}")
            nodes.append(node := self.start(*users, "cluster-enabled yes", f"cluster-port {bus}"))
            node.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
            node.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
        wait_for(lambda: all(b"state:ok" in node.execute_command("CLUSTER", "INFO") for node in nodes))
        query = urlencode({**self.tls, "username": "indexbeat", "password": PASSWORD})
        return f"rediss+cluster://{nodes[0].place}?{query}", nodes


def _answers(client):
    with suppress(redis.ConnectionError):
        return client.ping()


@contextmanager
def _ended_after(command, folder):
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.fixture(scope="module", params=["single", "sentinel", "cluster"])
def secured(request, tmp_path_factory):
    """A URL, and an administrator's client of each server."""
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    with ExitStack() as stack:
        yield getattr(SecuredServers(tmp_path_factory.mktemp("secured"), stack), request.param)()


async def risk(url):
    connection = RedisConnection(url)
    try:
        await connection.check()
        return await connection.eviction_risk()
    finally:
        await connection.close()


def write_tick(url, servers):
    is_cluster = "+cluster" in url
    slot = servers[0].execute_command("CLUSTER", "KEYSLOT", "indexbeat:inbound") if is_cluster else 0
    with servers[slot > 8000].client() as vendor:
        vendor.select(0 if is_cluster else 1)
        vendor.auth("vendor", "vendor")
        vendor.xadd("indexbeat:inbound", {"symbol": "A", "price": "101"}, maxlen=1000)
        vendor.connection.disconnect()


async def test_a_day_is_served_over_tls_under_exactly_the_documented_acl(tmp_path, secured):
    url, servers = secured
    async with running(
        write_book(tmp_path, settings="[feeds.redis]"), url, "2026-03-03T20:59:31Z"
    ) as service:
        await service.context.store.connection.check()
        write_tick(url, servers)
        await until(lambda: _is_read(service))
        await service.post("/v1/prices/B/override", {"price": "51", "reason": "a test", "pin": True})
        await service.advance_to("2026-03-03T20:59:45Z")
        await service.post("/v1/prices/B/release", {"reason": "a test"})
        async with service.websocket({"indices": "*", "since": "2026-03-03T20:59:40Z"}) as socket:
            assert (await receive(socket))["levels"][0]["level"] == "203.00"
        append(tmp_path / "closes.csv", "2026-03-03,102,51")
        await service.advance_to("2026-03-04T14:30:00Z")
        assert (await service.get("/v1/levels/TWO/closes"))["levels"][-1]["level"] == "204.00"
        assert "redis_evicts" not in str(await service.get("/v1/operations"))
        await service.roles.put_away()
    assert [entry for server in servers for entry in server.acl_log()] == []


async def _is_read(service):
    connection = service.context.store.connection
    return not await connection.client.xrange(connection.spread_key("inbound"))


def test_the_acl_has_every_command_in_the_source_and_no_other():
    source = "".join(path.read_text() for path in (ROOT / "service/indexbeat/store").rglob("*.py"))
    called = {name.lower() for name in re.findall(r"(?:redis\.call\('|client\.)(\w+)", source)}
    commands = called & set(dir(redis.commands.CoreCommands)) - {"delete", "execute_command"}
    assert set(re.findall(r" \+(\w+)", USER)) == commands | {"del", "info", "select"}


async def test_a_wrong_login_or_an_untrusted_certificate_fails_and_no_password_is_shown(secured):
    url, servers = secured
    for wrong, cause in [
        (re.sub(r"ssl_ca_certs=[^&]*&", "", url), "certificate verify failed"),
        (url.replace("s3", "s3x"), "invalid username-password"),
    ]:
        with pytest.raises(StoreUnavailable, match=cause) as refused:
            await risk(wrong)
        assert not re.search(r"s3x?(ntinel|[@%])|<redis", str(refused.value))
    for server in servers:
        server.acl_log_reset()


async def test_an_evicting_policy_is_found_on_any_primary_though_config_is_denied(secured, caplog):
    url, servers = secured
    primary = servers[-1 if "+cluster" in url else 0]
    assert (await risk(url), caplog.text) == (None, "")
    try:
        primary.config_set("maxmemory-policy", "allkeys-lru")
        assert "maxmemory-policy is allkeys-lru" in await risk(url)
        assert "set it to noeviction" in caplog.text
        primary.execute_command("ACL", "SETUSER", "indexbeat", "-info", "+config|get")
        assert "allkeys-lru" in await risk(url)
        primary.execute_command("ACL", "SETUSER", "indexbeat", "-config|get")
        assert "cannot tell" in await risk(url)
    finally:
        primary.config_set("maxmemory-policy", "noeviction")
        primary.execute_command("ACL", "SETUSER", "indexbeat", "+info")
        primary.acl_log_reset()


async def test_a_policy_that_changes_while_serving_opens_and_ends_an_alert(tmp_path, monkeypatch):
    monkeypatch.setattr("indexbeat.runtime.health._EVICTION_POLL_S", 0.02)
    with redis_server(tmp_path / "redis", "--rename-command", "CONFIG", "HIDDEN") as server:
        async with running(write_book(tmp_path / "book"), server.url, "2026-03-03T14:30:01Z") as service:
            for policy, kinds in (("volatile-lru", ["redis_evicts"]), ("noeviction", [])):
                await asyncio.to_thread(
                    server.client.execute_command, "HIDDEN", "SET", "maxmemory-policy", policy
                )
                await until(lambda: [one.kind for one in service.context.alerts.open()] == kinds)  # noqa: B023


@pytest.mark.parametrize(
    "place", ["://127.0.0.1:1", "+sentinel://127.0.0.1:1/main", "+cluster://127.0.0.1:1"]
)
def test_no_option_is_dropped_in_silence(place):
    for url, cause in [
        (f"rediss{place}?ssl_ca_cert=ca.pem", "has no option 'ssl_ca_cert'"),
        (f"redis{place}?ssl_ca_certs=ca.pem", "begin the URL with rediss"),
        (f"redis{place}?socket_timeout=soon", "socket_timeout"),
        (f"rediss{place}?ssl_keyfile=/no/such.pem", "ssl_keyfile names no file"),
        (f"tls{place}", "redis://"),
        (f"redis{place}".replace("//", "//me:s3/cret@"), "percent-encode"),
    ]:
        with pytest.raises(IndexbeatError, match=f"is no Redis URL: .*{cause}") as refused:
            RedisConnection(url)
        assert "s3" not in str(refused.value)


async def test_ssl_true_is_tls_too(secured):
    assert await risk(f"{secured[0].replace('rediss', 'redis', 1)}&ssl=true") is None
