"""Index definitions."""

from typing import Any

import orjson
from aiohttp import web

from indexbeat.methodology.kinds import FORMULAS, kind_of
from indexbeat.model.family import Family, Index
from indexbeat.model.times import SECOND
from indexbeat.numeric.exact import short_text
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.slices import in_slices
from indexbeat_publishers.web.routing import Route, Site, json_response, list_response
from indexbeat_publishers.web.schemas import DATE, NUMBER, TEXT, listing, nullable, record


def definition(family: Family, index: Index, simulated: bool) -> dict[str, Any]:
    hours, rounding, start_level = family.hours, family.rounding, index.start_level or family.start_level
    return {
        "id": index.id,
        "name": index.name or family.name,
        "family": family.id,
        "currency": index.currency,
        "return": index.returns,
        "variant": kind_of(family, index).variant(index),
        "underlying": index.underlying,
        "hedges": index.hedges,
        "isin": index.isin,
        "ric": index.ric,
        "bloomberg": index.bloomberg,
        "formula": family.formula,
        "calendar": family.calendar,
        "hours": hours
        and {"open": f"{hours.open:%H:%M}", "close": f"{hours.close:%H:%M}", "zone": hours.zone},
        "interval": family.interval_ns / SECOND,
        "start_date": family.start_date,
        "start_level": start_level and short_text(start_level),
        "end_date": index.end_date,
        "rounding": {
            "level": rounding.level,
            "divisor": rounding.divisor,
            "shares": rounding.shares,
            "fx": rounding.fx,
        },
        "simulated": simulated,
    }


async def _one(request: web.Request, site: Site, grant: Grant) -> web.Response:
    catalogue = site.service.catalogue
    family, index = catalogue.definitions.indices[site.index(request.match_info["index"], grant)]
    return json_response(definition(family, index, catalogue.outlook.simulated))


async def _all(request: web.Request, site: Site, grant: Grant) -> web.Response:
    site.need_catalogue()
    catalogue = site.service.catalogue
    encoded = (
        orjson.dumps(definition(family, index, catalogue.outlook.simulated))
        async for family, index in in_slices(catalogue.definitions.indices.values())
        if grant.covers(index.id)
    )
    return await list_response("indices", encoded)


_DEFINITION = record(
    **dict.fromkeys(("id", "name", "family", "currency", "variant", "calendar"), TEXT),
    **dict.fromkeys(("underlying", "hedges", "isin", "ric", "bloomberg"), nullable(TEXT)),
    **{"return": {"enum": ["price", "net", "gross"]}},
    formula={"enum": list(FORMULAS)},
    hours=nullable(record(open=TEXT, close=TEXT, zone=TEXT)),
    interval={"type": "number", "description": "Seconds between levels."},
    start_date=DATE,
    start_level=nullable(NUMBER),
    end_date=nullable(DATE),
    rounding=record(**{name: {"type": "integer"} for name in ("level", "divisor", "shares", "fx")}),
    simulated={"type": "boolean"},
)
ROUTES = [
    Route(
        "GET",
        "/v1/indices",
        _all,
        Role.READ,
        "Every index's definition",
        returns=record(indices=listing(_DEFINITION)),
    ),
    Route("GET", "/v1/indices/{index}", _one, Role.READ, "An index's definition", returns=_DEFINITION),
]
