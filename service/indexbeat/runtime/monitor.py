"""`/metrics`, `/healthz` and `/readyz`: every process serves them."""

import socket

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from indexbeat.runtime.access import LOCAL, Grant, Keys, Role
from indexbeat.runtime.authorising import authorise, record_refusal
from indexbeat.runtime.health import Health
from indexbeat.runtime.http import Problem, serve_http

_FOR_CUSTOMERS = ("indexbeat_ready", "indexbeat_redis_up", "indexbeat_closer_up", "indexbeat_in_hours")


async def healthz() -> web.Response:
    return web.json_response({"status": "alive"})


async def readyz(health: Health) -> web.Response:
    if reason := await health.not_ready():
        raise Problem(503, reason)
    return web.json_response({"status": "ready"})


async def metrics(health: Health, grant: Grant = LOCAL) -> web.Response:
    """A customer learns whether the service is up. The rest names or counts its other business."""
    page = await health.metrics_page(_FOR_CUSTOMERS if grant.is_restricted else None)
    return web.Response(body=page, headers={"Content-Type": CONTENT_TYPE_LATEST})


async def serve_monitor(listener: socket.socket, health: Health, keys: Keys) -> None:
    """For a process that has no web publisher."""

    async def answer(request: web.BaseRequest) -> web.Response:
        try:
            grant = authorise(request, keys, Role.READ if request.path == "/metrics" else None)
            if request.path == "/metrics":
                return await metrics(health, grant)
            if request.path in ("/healthz", "/readyz"):
                return await (healthz() if request.path == "/healthz" else readyz(health))
            raise Problem(404, "this process is no publisher: it serves /metrics, /healthz and /readyz")
        except Problem as problem:
            record_refusal(request, keys, "/metrics", problem)
            return problem.response()

    await serve_http(web.ServerRunner(web.Server(answer, access_log=None), shutdown_timeout=1), listener)
