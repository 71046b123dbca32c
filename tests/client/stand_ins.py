"""What may be at a client's address besides the service itself."""

import asyncio
import ssl
from contextlib import asynccontextmanager, suppress

from aiohttp import web
from aiohttp.test_utils import RawTestServer

LEVEL = {
    "index": "TWO",
    "date": "2026-03-03",
    "time": "2026-03-03T14:30:15Z",
    "level": "1.10",
    "currency": "USD",
    "status": "live",
}


@asynccontextmanager
async def answering(handler):
    async with RawTestServer(handler, host="127.0.0.1") as server:
        yield f"http://127.0.0.1:{server.port}"


async def accepted(request):
    """A websocket, and its client's subscription."""
    socket = web.WebSocketResponse(compress=False)
    await socket.prepare(request)
    await socket.receive_json()
    return socket, await socket.receive_json()


@asynccontextmanager
async def behind_tls(service, certificate, key, prefix):
    """A reverse proxy that ends TLS, and passes on only what is under a prefix, without it."""

    async def copy(reader, writer, edit=lambda data: data):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(edit(data))
        writer.close()

    def without_prefix(data):
        return data.replace(b"T /v1/", b"T /outside/", 1).replace(f"T {prefix}/".encode(), b"T /", 1)

    async def relay(reader, writer):
        inner = await asyncio.open_connection("127.0.0.1", int(service.url.rpartition(":")[2]))
        with suppress(asyncio.CancelledError):
            await asyncio.gather(copy(reader, inner[1], without_prefix), copy(inner[0], writer))

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    async with await asyncio.start_server(relay, "127.0.0.1", 0, ssl=context) as server:
        yield f"https://127.0.0.1:{server.sockets[0].getsockname()[1]}{prefix}"
