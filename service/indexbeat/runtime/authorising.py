"""Who may make an HTTP request."""

from collections.abc import Collection
from functools import lru_cache
from urllib.parse import urlsplit

from aiohttp import web

from indexbeat.runtime.access import LOCAL, AuditKind, Grant, Keys, Role, is_loopback
from indexbeat.runtime.http import Problem

_NOBODY = Grant("", frozenset(), frozenset())


class OverShare(Problem):
    """A key has asked for more at once than its share."""

    def __init__(self, detail: str, retry_s: int) -> None:
        super().__init__(503, detail, {"Retry-After": str(retry_s)})


def _refuse_foreign(request: web.BaseRequest, origins: Collection[str]) -> None:
    """With no keys, a page elsewhere must not reach us through the user's browser."""
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    if not _is_local(host):
        raise Problem(403, "with no access keys, only a loopback Host is served")
    if origin is not None and origin.partition("://")[2] != host and (origin == "*" or origin not in origins):
        raise Problem(403, "with no access keys, requests from other origins are refused")


def bearer(request: web.BaseRequest) -> str | None:
    scheme, _, key = request.headers.get("Authorization", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else None


def authorise(
    request: web.BaseRequest, keys: Keys, role: Role | None, origins: Collection[str] = ()
) -> Grant:
    """A route with no `role` needs no key. With no keys, `origins` are trusted. Raises `Problem`."""
    if not keys.are_set_up:
        _refuse_foreign(request, origins)
        return LOCAL if role else _NOBODY
    if role is None:
        return _NOBODY
    if (grant := keys.grant(key := bearer(request))) is None:
        owner, cause = keys.refusal(key)
        advice = "send a valid key as `Authorization: Bearer KEY`"
        raise Problem(401, f"{cause}: {advice}" if owner else advice, {"WWW-Authenticate": "Bearer"})
    if role not in grant.roles:
        raise Problem(403, f"this key lacks the {role} role")
    return grant


def record_refusal(request: web.BaseRequest, keys: Keys, path: str, problem: Problem) -> None:
    """Of a key, a licence or a limit. `path` is the route's, since a stranger's own text is not kept."""
    if problem.status in (401, 403, 429) or isinstance(problem, OverShare):
        who = keys.grant(key := bearer(request)) or keys.refusal(key)[0]
        detail = f"{problem.status} {path}: {problem.detail}"
        keys.trail.record(AuditKind.REFUSAL, who, "http", request.remote, detail)


@lru_cache(maxsize=64)
def _is_local(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
