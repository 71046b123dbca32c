"""One connection to Redis, whether it is a single server, behind Sentinel, or a Cluster."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from hashlib import sha1
from typing import Any
from urllib.parse import parse_qsl

from redis import exceptions
from redis.asyncio.cluster import RedisCluster

from indexbeat.errors import IndexbeatError
from indexbeat.store.errors import StoredDataError, StoreUnavailable
from indexbeat.store.redis.urls import open_client

STATE_FORMAT = 2
TIMEOUT_S = 5.0
_FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_POLICY = "maxmemory-policy"
_log = logging.getLogger(__name__)


def without_password(url: str) -> str:
    return re.sub(r"(?<=://)([^/:@]*):.*@", r"\1:***@", re.sub(r"(password=)[^&]*", r"\1***", url))


def _mistake(url: str, error: Exception) -> str:
    if re.search(r"://[^/:@]*:[^@]*[][/?#][^@]*@", url):  # the parser's words could quote the password
        return "percent-encode any /, ?, #, [ or ] in the password, and check the options"
    unknown = re.search(r"unexpected keyword argument (\S+)", str(error))
    return f"it has no option {unknown[1]}" if unknown else str(error)


class RedisConnection:
    """Every failure is a `StoreUnavailable`, and nothing is retried here: the roles know what is safe."""

    def __init__(self, url: str) -> None:
        self.label = without_password(url)
        address, _, query = url.partition("?")
        options = dict(parse_qsl(query))
        self._prefix = options.pop("prefix", "indexbeat")
        try:
            self.client, self._sentinels = open_client(address, options, TIMEOUT_S)
        except (ValueError, TypeError, *_FAILURES) as error:
            raise IndexbeatError(f"{self.label} is no Redis URL: {_mistake(url, error)}") from None

    def key(self, name: str) -> str:
        """The braces keep these keys in one Cluster slot, so that a script can change several at once."""
        return f"{{{self._prefix}}}:{name}"

    def spread_key(self, name: str) -> str:
        return f"{self._prefix}:{name}"

    async def call(self, command: Awaitable[Any]) -> Any:
        task = asyncio.current_task()
        assert task is not None
        cancellations = task.cancelling()
        try:
            return await command
        except _FAILURES as error:
            raise self._unavailable(error) from error
        finally:
            # On Python 3.11 the client's `wait_for` can swallow a cancellation, and a role would never stop.
            if task.cancelling() > cancellations:
                raise asyncio.CancelledError

    async def script(self, source: str, keys: Sequence[str], *arguments: str | bytes | int) -> Any:
        return await self.call(self._evaluate(source, [self.key(name) for name in keys], arguments))

    async def _evaluate(self, source: str, keys: Sequence[str], arguments: Sequence[object]) -> Any:
        sha = sha1(source.encode(), usedforsecurity=False).hexdigest()
        try:
            return await self.client.evalsha(sha, len(keys), *keys, *arguments)
        except exceptions.NoScriptError:
            return await self.client.eval(source, len(keys), *keys, *arguments)

    async def check(self) -> None:
        """That the server answers, is recent enough, and holds nothing that this release cannot read."""
        version, stored = await self.script(_CHECK, ["format"], STATE_FORMAT)
        if not version:
            raise IndexbeatError(f"Redis at {self.label} is older than 7.0")
        if int(stored) != STATE_FORMAT:
            raise StoredDataError(
                f"Redis holds state of format {int(stored)}, and this release reads {STATE_FORMAT}"
            )
        if risk := await self.eviction_risk():
            _log.warning("Redis at %s: %s", self.label, risk)

    async def eviction_risk(self) -> str | None:
        """Why the server may drop our keys when it is full. In a Cluster, any one primary may."""
        policies = await self.call(self._policies())
        if evicting := sorted(filter(None, policies - {"noeviction"})):
            return (
                f"its {_POLICY} is {', '.join(evicting)}, so when full it may evict the service's keys "
                "with no error: set it to noeviction"
            )
        if None in policies:
            return f"cannot tell whether its {_POLICY} is noeviction: allow this user the command INFO"
        return None

    async def _policies(self) -> set[str | None]:
        if not isinstance(self.client, RedisCluster):
            return {await self._policy()}
        await self.client.initialize()
        return {await self._policy(target_nodes=node) for node in self.client.get_primaries()}

    async def _policy(self, **node: Any) -> str | None:
        """INFO goes first, since hosted servers deny CONFIG."""
        for command, name in ((("INFO", "memory"), "maxmemory_policy"), (("CONFIG GET", _POLICY), _POLICY)):
            with suppress(exceptions.ResponseError, KeyError):
                return str((await self.client.execute_command(*command, **node))[name])
        return None

    async def close(self) -> None:
        await asyncio.gather(
            *(client.aclose() for client in [self.client, *self._sentinels]), return_exceptions=True
        )

    def _unavailable(self, error: Exception) -> StoreUnavailable:
        # The client describes each Sentinel that failed with all its settings, which would bury the cause.
        cause = re.sub(r"<redis\..*?\)> - ", "", str(error)) or type(error).__name__
        return StoreUnavailable(f"cannot use Redis at {self.label}: {cause}")


# Format 1 lacks only `levels:revisions`, which the closer fills from the ledger.
_CHECK = """
if (redis.call('GET', KEYS[1]) or '1') == '1' then redis.call('SET', KEYS[1], ARGV[1]) end
return {redis.REDIS_VERSION_NUM or 0, redis.call('GET', KEYS[1])}
"""
