"""The web server: every route behind one check of who is asking."""

import logging

from aiohttp import web

from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import PublisherContext
from indexbeat.runtime.access import LOCAL, AuditKind, Grant, Role
from indexbeat.runtime.authorising import authorise, record_refusal
from indexbeat.runtime.http import Handler, Problem, serve_http
from indexbeat.runtime.slices import give_way
from indexbeat.store.errors import LedgerUnavailable, StoreUnavailable
from indexbeat_publishers.web.allowance import Allowance
from indexbeat_publishers.web.gate import rules
from indexbeat_publishers.web.gate.certificate import LOOK_EVERY_S, Certificate
from indexbeat_publishers.web.gate.compression import compress
from indexbeat_publishers.web.gate.cors import CrossOrigin
from indexbeat_publishers.web.routes import all_routes
from indexbeat_publishers.web.routes.levels import last_level
from indexbeat_publishers.web.routing import Route, Site, record_request
from indexbeat_publishers.web.turns import caller

_LAST_LEVEL = "/v1/levels/"
_log = logging.getLogger(__name__)


class WebPublisher:
    def __init__(self, context: PublisherContext) -> None:
        self.site = site = Site(context)
        self._allowances: dict[str, Allowance] = {}
        self._certificate, self._cors = Certificate(site), CrossOrigin(site.options.cors_origins)
        self._parameters = rules.parameter_names(all_routes())
        self._app = web.Application(client_max_size=site.options.max_body_bytes)
        for route in all_routes():
            # Left to itself, aiohttp matches no brace, which an identifier may hold.
            path = route.path.replace("{index}", "{index:[^/]+}")
            for method in (route.method, "HEAD") if route.method == "GET" else (route.method,):
                self._app.router.add_route(method, path, self._guarded(route))
        self._app.router.add_route("*", "/{anything:.*}", self._no_route)
        self._app.on_shutdown.append(self._shut_down)
        if site.options.cors_origins:
            self._app.on_response_prepare.append(self._cors.add_headers)

    async def run(self) -> None:
        idle_s = self.site.options.idle_timeout
        runner = web.AppRunner(self._app, access_log=None, shutdown_timeout=1, keepalive_timeout=idle_s)
        if self._certificate.tls:
            self.site.every(LOOK_EVERY_S, self._certificate.renew)
        await serve_http(runner, self.site.context.listener, self._with_shortcut, self._certificate.tls)

    def _with_shortcut(self, routed: Handler) -> Handler:
        """A plain request for a last level skips the router, which is a fifth of its cost.

        It passes the same checks. Whatever they refuse takes the long way, to get its proper answer.
        """
        site, keys = self.site, self.site.context.keys
        if site.options.max_request_rate or site.options.cors_origins:
            return routed

        async def handle(request: web.BaseRequest) -> web.StreamResponse:
            path = request.raw_path
            code = path.removeprefix(_LAST_LEVEL)
            if (
                code != path
                and request.method == "GET"
                and "%" not in code
                and "?" not in code
                and "/" not in code
            ):
                try:
                    grant = authorise(request, keys, Role.READ)
                    return self._recorded(request, grant, last_level(site, site.index(code, grant)))
                except Problem:
                    pass
            return await routed(request)

        return handle

    def _guarded(self, route: Route) -> Handler:
        site, keys, handler, role = self.site, self.site.context.keys, route.handler, route.role
        rate = site.options.max_request_rate if role else None

        async def guarded(request: web.Request) -> web.StreamResponse:
            try:
                if role:  # probes and the dashboard's files cost little, and need not queue
                    await give_way()
                grant = authorise(request, keys, role, site.options.cors_origins)
                if rate:
                    self._count_request(grant, rate)
                rules.check_licence(route, grant)
                if request.query_string and (role or route.is_websocket):
                    rules.check_parameters(request, route, self._parameters)
                caller.set(grant)
                response = await handler(request, site, grant)
                # A stream has been sent by now, and has seen to the rest itself.
                if isinstance(response, web.Response):
                    await compress(request, response)
                    if role:
                        self._recorded(request, grant, response)
                return response
            except Problem as problem:
                record_refusal(request, keys, route.path, problem)
                return problem.response()
            except (StoreUnavailable, LedgerUnavailable) as error:
                _log.warning("%s %s failed: %s", route.method, route.path, error)
                store = "Redis" if isinstance(error, StoreUnavailable) else "the ledger"
                return Problem(503, f"{store} cannot be reached now", {"Retry-After": "1"}).response()
            except IndexbeatError as error:
                return Problem(409, str(error)).response()
            except (web.HTTPException, ConnectionError):
                raise
            except Exception:
                _log.exception("%s %s failed", route.method, route.path)
                return Problem(500, "the service failed; its log has the cause").response()

        return guarded

    def _recorded(self, request: web.BaseRequest, grant: Grant, response: web.Response) -> web.Response:
        if grant is not LOCAL:
            is_download = response.headers.get("Content-Type", "").startswith("text/csv")
            kind = AuditKind.DOWNLOAD if is_download else AuditKind.USAGE
            size = len(response.body) if isinstance(response.body, bytes) and request.method != "HEAD" else 0
            record_request(request, self.site, grant, kind, size)
        return response

    def _count_request(self, grant: Grant, rate: float) -> None:
        if grant.name not in self._allowances:
            self._allowances[grant.name] = Allowance(rate)
        if not self._allowances[grant.name].take():
            raise Problem(429, f"the limit is {rate:g} requests a second for each key", {"Retry-After": "1"})

    async def _no_route(self, request: web.Request) -> web.Response:
        if (preflight := self._cors.preflight(request)) is not None:
            return preflight
        allowed: set[str] = set()
        for resource in self._app.router.resources():
            allowed |= (await resource.resolve(request))[1]
        if allowed := allowed - {"*"}:
            return Problem(
                405, f"this route does not take {request.method}", {"Allow": ", ".join(sorted(allowed))}
            ).response()
        return Problem(404, "there is no such route; /openapi.json lists them").response()

    async def _shut_down(self, _: web.Application) -> None:
        for stop in self.site.on_shutdown:
            stop()
