"""No Docker engine is needed: the files are checked, and compose's commands run as local processes."""

import asyncio
import json
import os
import re
import shlex
import ssl
import subprocess
import sys
from contextlib import ExitStack, closing
from ipaddress import ip_address, ip_network
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from psycopg import sql

from benchmarks.processes import wait_for
from benchmarks.servers import redis_server
from indexbeat.store.errors import LedgerUnavailable
from indexbeat.store.ledger.database import Database
from tests.publishers.certificates import self_signed
from tests.support.commands import indexbeat, started
from tests.support.shared import ROOT

BIN = Path(sys.executable).parent
PASSWORD = "p@s3/?#:%zz &$HOME'\"\\é@s3"


def configured(**variables):
    command = [BIN / "docker-compose", "config", "--format", "json"]
    environment = {**os.environ, "LEDGER_PASSWORD": PASSWORD, "SUBNET_PREFIX": "", **variables}
    printed = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True).stdout
    return json.loads(printed.replace(b"$$", b"$"))  # it prints a file, in which a dollar is doubled


@pytest.fixture(scope="module")
def services():
    return configured()["services"]


def address(service):
    return service["networks"]["default"]["ipv4_address"]


def test_the_dockerfile_passes_hadolint_and_is_not_root():
    linted = subprocess.run([BIN / "hadolint", ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (linted.returncode, linted.stdout) == (0, "")
    assert re.search(r"^USER [1-9]\d*$.*^HEALTHCHECK", (ROOT / "Dockerfile").read_text(), re.M | re.S)


@pytest.mark.parametrize(("has_tls", "status", "code"), [(False, 200, 0), (True, 200, 0), (True, 500, 1)])
async def test_the_images_health_check_works_with_and_without_tls(tmp_path, has_tls, status, code):
    async def answer(request):
        return web.Response(status=status if request.path == "/healthz" else 404)

    _, *arguments = json.loads(re.search(r"^ +CMD (.*)", (ROOT / "Dockerfile").read_text(), re.M)[1])
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*self_signed(tmp_path, "web"))
    server = RawTestServer(answer, host="127.0.0.1")
    await server.start_server(ssl=context if has_tls else None)
    async with server:
        environment = {**os.environ, "INDEXBEAT_PORT": str(server.port)}
        check = await asyncio.create_subprocess_exec(sys.executable, *arguments, env=environment)
        assert await check.wait() == code


def test_compose_publishes_ports_on_loopback_only_and_mounts_what_exists(services):
    assert {port["host_ip"] for service in services.values() for port in service.get("ports", ())} == {
        "127.0.0.1"
    }
    mounts = [
        one["source"]
        for service in services.values()
        for one in service.get("volumes", ())
        if one["type"] == "bind"
    ]
    assert mounts
    assert all(Path(source).is_dir() for source in mounts)


def test_one_service_builds_the_image_and_none_pulls_it(services):
    ours = {name: service for name, service in services.items() if service["image"] == "indexbeat"}
    assert [name for name, service in services.items() if "build" in service] == ["setup"]
    assert {service["pull_policy"] for service in ours.values()} == {"never"}
    assert [name for name, service in ours.items() if "setup" not in service["depends_on"]] == ["setup"]


def test_a_failover_needs_no_name_and_one_variable_moves_every_address():
    project = configured(SUBNET_PREFIX="192.168.77")
    [network] = project["networks"]["default"]["ipam"]["config"]
    redis = {name: one for name, one in project["services"].items() if one["image"].startswith("redis:")}
    fixed = {ip_address(address(one)) for one in redis.values()}
    assert len(fixed) == len(redis) == 5
    assert all(one in ip_network(network["subnet"]) for one in fixed)
    assert not any(one in ip_network(network["ip_range"]) for one in fixed)
    told = [project["services"]["feed"]["environment"], *(one["command"] for one in redis.values())]
    assert not re.search(rf"{'|'.join(redis)}|hostnames", json.dumps(told).replace("sentinel-192", ""))
    assert set(re.findall(r"\b(\d+\.\d+\.\d+)\.\d+", json.dumps(project))) == {"192.168.77", "127.0.0"}


@pytest.fixture
def guarded_ledger(services, _postgres, postgres_url):
    """The place of a database whose user needs the password that compose gives PostgreSQL."""
    password = services["postgres"]["environment"]["POSTGRES_PASSWORD"]
    rules = _postgres.folder / "data/pg_hba.conf"
    rules.write_text(f"host all guarded 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute(sql.SQL("CREATE ROLE guarded SUPERUSER LOGIN PASSWORD {}").format(password))
        connection.execute("SELECT pg_reload_conf()")
        yield postgres_url.partition("@")[2]
        connection.execute("REASSIGN OWNED BY guarded TO indexbeat; DROP ROLE guarded")


@pytest.mark.parametrize("written", [quote(PASSWORD, safe=""), PASSWORD], ids=["encoded", "as it is"])
def test_any_password_works_in_a_ledgers_url(guarded_ledger, written):
    with pytest.raises(LedgerUnavailable, match="password authentication failed") as refused:
        wait_for(lambda: _user_of(f"postgresql://guarded:x{written}@{guarded_ledger}") is None)
    assert "s3" not in str(refused.value)
    assert _user_of(f"postgresql://guarded:{written}@{guarded_ledger}") == "guarded"
    encoded = f"postgresql://guarded:{quote(PASSWORD, safe='')}@{guarded_ledger}"
    assert _user_of(f"{encoded}?application_name=desk@bank/1") == "guarded"


def _user_of(url):
    with closing(Database(url)) as database, database.reading() as connection:
        return connection.exec_driver_sql("SELECT current_user").scalar()


def test_composes_commands_serve_levels_and_fail_over(services, tmp_path, postgres_url, guarded_ledger):
    def local(command):
        return [re.sub(r"(?<!\w)/(book|keys)\b", rf"{tmp_path}/\1", word) for word in command]

    with ExitStack() as stack:
        primary = stack.enter_context(redis_server(tmp_path / "redis-1", *services["redis-1"]["command"][1:]))
        primary.client.config_set("repl-diskless-sync-delay", 0)

        def on_loopback(text):
            watched = f"{address(services['redis-1'])} 6379"
            assert watched in text
            return text.replace(watched, f"127.0.0.1 {primary.port}")

        following = shlex.split(on_loopback(shlex.join(services["redis-2"]["command"][1:])))
        replica = stack.enter_context(redis_server(tmp_path / "redis-2", *following))
        wait_for(lambda: replica.client.info("replication")["master_link_status"] == "up")
        given, sentinels = services["feed"]["environment"], []
        url = given["INDEXBEAT_REDIS"]
        for name in [name for name in services if name.startswith("sentinel")]:
            (folder := tmp_path / name).mkdir()
            script = on_loopback(services[name]["command"][-1]).replace("exec redis-server", "echo")
            config, flag = subprocess.check_output(["sh", "-c", script], cwd=folder, text=True).split()
            sentinels.append(stack.enter_context(redis_server(folder, flag, config=folder / config)))
            url = url.replace(f"{address(services[name])}:26379", f"127.0.0.1:{sentinels[-1].port}")
        assert re.findall(r"([\d.]+):\d+", url) == ["127.0.0.1"] * 3
        assert given["INDEXBEAT_LEDGER"] == "postgresql://indexbeat@postgres:5432/indexbeat"
        environment = {
            **os.environ,
            **given,
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "INDEXBEAT_REDIS": url,
            "INDEXBEAT_LEDGER": f"postgresql://guarded@{guarded_ledger}",
        }

        (tmp_path / "keys").mkdir()
        for _ in range(2):
            subprocess.run(local(services["setup"]["command"]), env=environment, check=True)
        roles = {
            name: stack.enter_context(
                started(
                    *local(service["command"][1:]), log=tmp_path / f"{name}.log", ready=False, env=environment
                )
            )
            for name, service in services.items()
            if "--roles" in (service["command"] or ())
        }
        desk = indexbeat("keys", "create", tmp_path / "book", "desk", "--ledger", postgres_url).out.strip()
        for process in roles.values():
            process.wait_until_ready()
            assert (
                process.request("/metrics", key=(tmp_path / "keys/prometheus").read_text().strip())[0] == 200
            )
        for name in ("publisher-1", "publisher-2"):
            wait_for(lambda: roles[name].request("/v1/levels/EX3", key=desk)[1].get("status") == "live")  # noqa: B023
        assert len(roles) == 6

        wait_for(lambda: all(one.client.info("sentinel")["master0"]["sentinels"] == 3 for one in sentinels))
        primary.stop()
        wait_for(lambda: replica.client.info("replication")["role"] == "master")
        for process in roles.values():
            process.wait_until_ready()
