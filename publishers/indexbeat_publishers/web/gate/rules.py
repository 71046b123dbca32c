"""What a route may be asked. A new route is closed to a limited key until it is opened here or says so."""

from collections.abc import Iterable

from aiohttp import web

from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat_publishers.web.routing import Route

_LEVELS = "/v1/levels"
_WITHOUT_CONSTITUENTS = {
    *("/v1/indices", "/v1/indices/{index}", "/v1/previous-closes", "/v1/files/{date}/levels.csv"),
    *("/v1/ranges", "/v1/closing", "/v1/status", "/v1/operations", "/metrics"),
}
_IN_MESSAGES = ("indices", "since", "cursor")  # of the websocket


def is_for_levels_only(route: Route) -> bool:
    return route.role is None or route.path.startswith(_LEVELS) or route.path in _WITHOUT_CONSTITUENTS


def check_licence(route: Route, grant: Grant) -> None:
    if grant.levels_only and not is_for_levels_only(route):
        raise Problem(403, "this key is licensed for levels only")
    if route.role is Role.FEED and grant.indices is not None and not route.keeps_to_feed_scope:
        raise Problem(403, "these count for every index, so this needs a key that is licensed for all")


def parameter_names(routes: Iterable[Route]) -> frozenset[str]:
    return frozenset({*_IN_MESSAGES, *(name for route in routes for name in route.query)})


def check_parameters(request: web.Request, route: Route, ours: frozenset[str]) -> None:
    """An ignored one would give the answer to another question. Others', such as a cache buster, pass."""
    for name, value in dict.fromkeys(request.query.items()):
        if not value or name.lower() not in ours:
            continue
        if name not in route.query and (name, value) != ("format", _only_format(route)):
            takes = ", ".join(f"`{one}`" for one in route.query) or "none"
            raise Problem(400, f"this route cannot honour the parameter `{name}`; it takes {takes}")
        if name != "index" and len(set(request.query.getall(name))) > 1:
            raise Problem(400, f"`{name}` is given twice, with different values")


def _only_format(route: Route) -> str | None:
    return "json" if route.returns else "csv" if "text/csv" in route.media else None
