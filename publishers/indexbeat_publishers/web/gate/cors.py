"""Pages of other sites, where the settings allow them. Keys travel in a header, so no cookie is involved."""

from collections.abc import Collection

from aiohttp import web

_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
    "Access-Control-Max-Age": "7200",
}
_EXPOSED = "Age, Content-Disposition, Link, Retry-After"


class CrossOrigin:
    def __init__(self, origins: Collection[str]) -> None:
        self._origins = origins

    def preflight(self, request: web.Request) -> web.Response | None:
        is_one = request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers
        return web.Response(status=204, headers=_PREFLIGHT) if is_one and self._allows(request) else None

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        """To refusals too, or a page could not read their cause."""
        response.headers.add("Vary", "Origin")
        if self._allows(request):
            response.headers["Access-Control-Allow-Origin"] = request.headers["Origin"]
            response.headers["Access-Control-Expose-Headers"] = _EXPOSED

    def _allows(self, request: web.Request) -> bool:
        origin = request.headers.get("Origin", "")
        return origin in self._origins or ("*" in self._origins and origin.isascii() and bool(origin))
