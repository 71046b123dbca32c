"""Real servers on loopback."""

import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import psycopg
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from benchmarks.processes import free_port, wait_for
from indexbeat.store.redis.embedded import start_tethered


class RedisServer:
    def __init__(self, folder: Path, arguments: Sequence[str] = (), config: Path | None = None) -> None:
        self.folder, self.port = Path(folder), free_port()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.url = f"redis://127.0.0.1:{self.port}"
        listening = ["--bind", "127.0.0.1", "--port", str(self.port), "--dir", str(self.folder)]
        self._arguments = [*([str(config)] if config else ["--save", ""]), *listening, *arguments]
        self.client = redis.Redis("127.0.0.1", self.port, protocol=2, retry=Retry(NoBackoff(), 0))

    def start(self) -> None:
        self._process = start_tethered(self._arguments, self.folder / "server.log")
        wait_for(self._answers, what="Redis")
        self.pid = self.client.info("server")["process_id"]

    def stop(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        self._process.wait()

    def cluster(self, *words: object) -> Any:
        return self.client.execute_command("CLUSTER", *words)  # type: ignore[no-untyped-call]

    def _answers(self) -> bool:
        assert self._process.poll() is None, (self.folder / "server.log").read_text()
        try:
            return bool(self.client.ping())
        except redis.RedisError:
            return False


@contextmanager
def redis_server(folder: Path, *arguments: str, config: Path | None = None) -> Iterator[RedisServer]:
    server = RedisServer(folder, arguments, config)
    server.start()
    try:
        yield server
    finally:
        server.stop()


@contextmanager
def redis_cluster(folder: Path, *arguments: str) -> Iterator[str]:
    """Three masters. Gives the URL."""
    with ExitStack() as servers:
        nodes, bus_ports = [], [free_port() for _ in range(3)]
        for at, (first, last) in enumerate([(0, 5000), (5001, 11000), (11001, 16383)]):
            options = ("--cluster-enabled", "yes", "--cluster-port", str(bus_ports[at]), *arguments)
            nodes.append(node := servers.enter_context(redis_server(folder / f"node{at}", *options)))
            node.cluster("ADDSLOTSRANGE", first, last)
            node.cluster("MEET", "127.0.0.1", nodes[0].port, bus_ports[0])
        wait_for(lambda: all(b"cluster_state:ok" in node.cluster("INFO") for node in nodes))
        yield f"redis+cluster://127.0.0.1:{nodes[0].port},127.0.0.1:{nodes[1].port}"


def postgres_programs() -> Path | None:
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).parent if found else None


class PostgresServer:
    def __init__(self, folder: Path, fsync: bool) -> None:
        if not (programs := postgres_programs()):
            raise FileNotFoundError("PostgreSQL is not installed")
        self._bin, self.folder, self.port, self._fsync = programs, folder, free_port(), fsync
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(folder, self._user)
        self._run("initdb", "--no-sync", "--auth=trust", "--username=indexbeat", "--encoding=UTF8")

    def start(self) -> None:
        options = f"-c listen_addresses=127.0.0.1 -p {self.port} -k {self.folder} -c fsync={self._fsync}"
        self._run("pg_ctl", "start", "--wait", "--options", options, "--log", str(self.folder / "log"))

    def stop(self) -> None:
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def new_database(self) -> str:
        name, server = f"ledger_{secrets.token_hex(4)}", f"postgresql://indexbeat@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def _run(self, program: str, *arguments: str) -> None:
        command: list[Path | str] = [self._bin / program, "--pgdata", self.folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)


@contextmanager
def postgres_server(fsync: bool = False) -> Iterator[PostgresServer]:
    with tempfile.TemporaryDirectory(prefix="indexbeat-postgres-") as folder:
        server = PostgresServer(Path(folder), fsync)
        server.start()
        try:
            yield server
        finally:
            server.stop()
