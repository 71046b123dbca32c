"""The dashboard's files. They hold no data, so they are open."""

from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from indexbeat.runtime.http import Problem
from indexbeat_publishers.web.routing import Route

_MEDIA = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_CHART_FILES = ("uPlot.iife.js", "uPlot.min.css")
_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")),
    *(f"{kind} 'none'" for kind in ("base-uri", "form-action", "frame-ancestors")),
    "require-trusted-types-for 'script'",  # the browser refuses to take any text as markup
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@cache
def _contents() -> dict[str, tuple[bytes, str]]:
    """Bodies and their tags, by name; weak tags, since a body may go in gzip. No request names a path."""
    own = [one for one in (files("indexbeat_publishers.web") / "dashboard").iterdir() if _media(one.name)]
    charts = [files("uplot") / "static" / name for name in _CHART_FILES]
    bodies = {one.name: one.read_bytes() for one in (*own, *charts)}
    return {name: (body, f'W/"{sha256(body).hexdigest()[:16]}"') for name, body in bodies.items()}


def _media(name: str) -> str | None:
    return _MEDIA.get(PurePath(name).suffix)


async def respond(request: web.Request, *_: object) -> web.Response:
    name = request.match_info.get("file", "index.html")
    if name not in _contents():
        raise Problem(404, "the dashboard has no such file")
    body, tag = _contents()[name]
    headers = {**_HEADERS, "ETag": tag}
    if tag in request.headers.get("If-None-Match", ""):
        return web.Response(status=304, headers=headers)
    return web.Response(body=body, content_type=_media(name), charset="utf-8", headers=headers)


ROUTES = [
    Route("GET", "/", respond, None, "The dashboard", media=("text/html",)),
    Route("GET", "/dashboard/{file}", respond, None, "A file of the dashboard", media=tuple(_MEDIA.values())),
]
