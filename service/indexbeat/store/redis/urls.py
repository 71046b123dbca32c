"""A client from a Redis URL. The login and options mean the same for a server, Sentinel and a Cluster."""

from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote, urlencode, urlsplit

from redis.asyncio import Redis
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.connection import parse_url, to_bool
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff

_MOST_CONNECTIONS = 256
_SENTINEL_TIMEOUT_S = 1
_HAS_TLS = {"redis": False, "rediss": True, "valkey": False, "valkeys": True}
_FORMS = "use redis://, unix://, redis+cluster://HOST:PORT or redis+sentinel://HOST:PORT/MASTER"
Options = dict[str, Any]


def open_client(address: str, query: dict[str, str], timeout_s: float) -> tuple[Any, list[Any]]:
    """With its clients of Sentinels. Nothing is connected yet. A mistake is a `ValueError` or `TypeError`."""
    parts, query = urlsplit(address), dict(query)
    scheme, _, topology = parts.scheme.partition("+")
    has_tls = bool(to_bool(query.pop("ssl", None))) or _HAS_TLS.get(scheme, False)
    if not has_tls and (unused := [name for name in query if name.startswith("ssl_")]):
        raise ValueError(f"{unused[0]} is for TLS, so begin the URL with rediss")
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if name in query and not Path(query[name]).is_file():  # the client would blame the connection
            raise ValueError(f"{name} names no file")
    defaults: Options = {
        "socket_timeout": timeout_s,
        "socket_connect_timeout": timeout_s,
        "protocol": 2,
        "retry": Retry(NoBackoff(), 0),
    }
    if not topology:
        url = f"{'rediss' if has_tls else scheme}://{address.partition('://')[2]}?{urlencode(query)}"
        return _tried(Redis.from_url(url, max_connections=_MOST_CONNECTIONS, **defaults)), []
    if scheme not in _HAS_TLS or topology not in ("cluster", "sentinel"):
        raise ValueError(_FORMS)
    options = {**defaults, **parse_url(f"redis://?{urlencode(query)}"), **_login(parts), "ssl": has_tls}
    if topology == "sentinel":
        return _through_sentinels(parts, options)
    options["retry"] = Retry(NoBackoff(), 1)  # the retry is what follows a slot to its new node
    return RedisCluster(startup_nodes=[ClusterNode(*node) for node in _nodes(parts)], **options), []


def _through_sentinels(parts: SplitResult, options: Options) -> tuple[Any, list[Any]]:
    """Sentinels have a login of their own, and share the servers' TLS."""
    master, _, database = parts.path.strip("/").partition("/")
    if not master:
        raise ValueError(_FORMS)
    asking = {
        **{name: value for name, value in options.items() if name.startswith(("ssl", "protocol", "retry"))},
        **{name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")},
        "socket_timeout": _SENTINEL_TIMEOUT_S,
        "socket_connect_timeout": _SENTINEL_TIMEOUT_S,
    }
    sentinel = Sentinel(_nodes(parts), sentinel_kwargs=asking)
    return _tried(sentinel.master_for(master, **{"db": int(database or 0), **options})), sentinel.sentinels


def _tried(client: Any) -> Any:
    """The client would find an unknown option only when it first connects."""
    client.connection_pool.make_connection()
    return client


def _login(parts: SplitResult) -> Options:
    given = {"username": parts.username, "password": parts.password}
    return {name: unquote(text) for name, text in given.items() if text}


def _nodes(parts: SplitResult) -> list[tuple[str, int]]:
    nodes = [node.rpartition(":") for node in parts.netloc.rpartition("@")[2].split(",")]
    if not all(host and port.isdecimal() for host, _, port in nodes):
        raise ValueError("each node needs a HOST:PORT")
    return [(host.strip("[]"), int(port)) for host, _, port in nodes]
