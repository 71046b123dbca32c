"""gzip, for clients that ask for it. Much text is packed in a thread, so that no level waits."""

import asyncio
import re
import zlib

from aiohttp import web

_WORTH_IT_BYTES = 4096
_IN_A_THREAD_BYTES = 32 << 10
_EFFORT = 3
_GZIP_FORMAT = 31
_REFUSED = re.compile(r"q=0(\.0*)?")


class Packer:
    """For one answer, whose headers it sets. Where gzip is not accepted it passes the text on."""

    def __init__(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.add("Vary", "Accept-Encoding")
        self._gzip = zlib.compressobj(_EFFORT, wbits=_GZIP_FORMAT) if _accepts_gzip(request) else None
        if self._gzip:
            response.headers["Content-Encoding"] = "gzip"

    async def packed(self, text: bytes) -> bytes:
        if not self._gzip:
            return text
        if len(text) < _IN_A_THREAD_BYTES:
            return self._gzip.compress(text)
        return await asyncio.to_thread(self._gzip.compress, text)

    def ending(self) -> bytes:
        return self._gzip.flush() if self._gzip else b""


async def compress(request: web.Request, response: web.Response) -> None:
    body = response.body
    if isinstance(body, bytes) and (len(body) >= _WORTH_IT_BYTES or response.content_type == "text/csv"):
        packer = Packer(request, response)
        response.body = await packer.packed(body) + packer.ending()


def _accepts_gzip(request: web.Request) -> bool:
    offers = request.headers.get("Accept-Encoding", "").lower().replace(" ", "").split(",")
    weights = dict(offer.partition(";")[::2] for offer in offers)
    return not _REFUSED.fullmatch(weights.get("gzip", weights.get("*", "q=0")))
