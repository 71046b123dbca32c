"""For Prometheus and for probes."""

from aiohttp import web

from indexbeat.runtime import monitor
from indexbeat.runtime.access import Grant, Role
from indexbeat_publishers.web.routing import Route, Site
from indexbeat_publishers.web.schemas import TEXT, record


async def _metrics(request: web.Request, site: Site, grant: Grant) -> web.Response:
    return await monitor.metrics(site.context.health, grant)


async def _healthz(request: web.Request, site: Site, grant: Grant) -> web.Response:
    return await monitor.healthz()


async def _readyz(request: web.Request, site: Site, grant: Grant) -> web.Response:
    return await monitor.readyz(site.context.health)


ROUTES = [
    Route("GET", "/metrics", _metrics, Role.READ, "Prometheus metrics", media=("text/plain",)),
    Route(
        "GET", "/healthz", _healthz, None, "Succeeds while the process is alive", returns=record(status=TEXT)
    ),
    Route(
        "GET",
        "/readyz",
        _readyz,
        None,
        "Succeeds while the process can serve current levels",
        returns=record(status=TEXT),
    ),
]
