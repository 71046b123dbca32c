"""What a screen must know to show levels truthfully: the service's time, and whether they are real."""

from aiohttp import web

from indexbeat.model.times import time_text
from indexbeat.runtime.access import Grant, Role
from indexbeat.store.codecs import documents
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import TEXT, TIME, listing, nullable, record


async def _status(request: web.Request, site: Site, grant: Grant) -> web.Response:
    service = site.service
    reports = [service.alerts.status, *(await service.alerts.reports() or ())]
    has_simulator = any(report.get("simulated") for report in reports)
    return json_response(
        {
            "not_ready": await site.context.health.not_ready(),
            "time": time_text(service.clock.now_ns()),
            "simulated": service.catalogue.outlook.simulated or has_simulator,
            "definitions": service.catalogue.names.get(documents.FAMILIES),
            "key": {"name": grant.name, "roles": sorted(grant.roles), "levels_only": grant.levels_only},
        }
    )


_ANSWER = record(
    not_ready=nullable({**TEXT, "description": "Why /readyz fails."}),
    time={**TIME, "description": "By the service's clock, which in a demo or a replay is not the real one."},
    simulated={"type": "boolean", "description": "The book says so, or a simulator is among the feeds."},
    definitions=nullable({**TEXT, "description": "Opaque. It changes when /v1/indices does."}),
    key=record(name=TEXT, roles=listing({"enum": list(Role)}), levels_only={"type": "boolean"}),
)
ROUTES = [
    Route(
        "GET",
        "/v1/status",
        _status,
        Role.READ,
        "The service's time and readiness, whether its data is simulated, and the caller's rights",
        returns=_ANSWER,
    )
]
