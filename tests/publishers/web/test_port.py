"""TLS, CORS, compression, and what a bad request leaves in the log."""

import asyncio
import gzip
import json
import logging
import ssl
import subprocess

import aiohttp
import pytest
from websockets.asyncio.client import connect

from indexbeat.runtime.logs import configure_logs
from indexbeat_publishers.web import server
from tests.publishers.certificates import self_signed
from tests.support.books import write_book
from tests.support.commands import indexbeat
from tests.support.service import receive, until
from tests.support.streams import at, bearer, make_key, serving

DESK = "https://desk.example.com"


async def test_tls_carries_rest_and_the_stream_and_takes_up_a_renewal(tmp_path, redis_url, monkeypatch):
    monkeypatch.setattr(server, "LOOK_EVERY_S", 0.01)
    certificate, key = self_signed(tmp_path, "web")
    trust = ssl.create_default_context(cafile=certificate)

    async def level(trusting):
        try:
            async with aiohttp.request(
                "GET", f"{url}/v1/levels/TWO", connector=(one := aiohttp.TCPConnector(ssl=trusting))
            ) as got:
                return (await got.json())["level"]
        except aiohttp.ClientConnectorCertificateError:
            return None
        finally:
            await one.close()

    async with serving(tmp_path, redis_url, tls_certificate='"web.crt"', tls_key='"web.key"') as service:
        url = service.url.replace("http", "https")
        async with connect(f"ws{url[4:]}/v1/stream", ssl=trust) as socket:
            await socket.send('{"op":"subscribe","indices":["TWO"]}')
            assert [(await receive(socket))["type"] for _ in range(2)] == ["subscribed", "levels"]
            await service.advance_to(at(15))
            assert (await receive(socket))["levels"][0]["seq"] == 2
        with pytest.raises(aiohttp.ClientError):
            await service.level()
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        order = await asyncio.to_thread(indexbeat, "suspend", "GROSS", "--reason", "A test", "--url", url)
        assert order.code == 0, order.err
        key.write_text("half written")
        assert await level(trust) == "200.00"
        renewed = ssl.create_default_context(cafile=self_signed(tmp_path, "web")[0])
        assert await until(lambda: level(renewed)) == "200.00"


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ('tls_key = "web.key"', "need tls_certificate"),
        ('tls_certificate = "closes.csv"', "does not hold a PEM certificate"),
        ('cors_origins = ["desk.example.com"]', "is no origin"),
        (f'cors_origins = ["{DESK}/page"]', "is no origin"),
        ('path_prefix = "indexbeat"', "is no path"),
    ],
)
def test_check_finds_a_bad_setting(tmp_path, setting, cause):
    result = indexbeat("check", write_book(tmp_path, settings=f"[publishers.web]\n{setting}"))
    assert (result.code, cause in result.err) == (1, True), result.err


def test_another_certificates_key_is_told_from_one_with_a_passphrase(tmp_path):
    (_, key), _ = self_signed(tmp_path, "web"), self_signed(tmp_path, "other")
    locking = ["openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:secret"]
    subprocess.run([*locking, "-out", tmp_path / "locked.key"], check=True)
    for name, cause in (("other", "that of another certificate"), ("locked", "has a passphrase")):
        settings = f'[publishers.web]\ntls_certificate = "web.crt"\ntls_key = "{name}.key"'
        assert cause in indexbeat("check", write_book(tmp_path, settings=settings)).err


@pytest.mark.parametrize(
    ("origins", "keyless", "other"),
    [([], False, False), ([f"{DESK.upper()}:443/"], True, False), (["*"], False, True)],
)
async def test_cors_lets_in_the_origins_that_are_set(tmp_path, redis_url, origins, keyless, other):
    async def ask(method, origin, key=None, **headers):
        headers = {"Origin": origin, **bearer(key), **headers}
        async with service.http.request(method, "/v1/levels/TWO", headers=headers) as response:
            return response.status, response.headers.get("Access-Control-Allow-Origin") == origin

    async with serving(tmp_path, redis_url, cors_origins=json.dumps(origins)) as service:
        assert (await ask("GET", DESK))[0] == (200 if keyless else 403)
        key, preflight = await make_key(service, "desk"), {"Access-Control-Request-Method": "GET"}
        for origin, allowed in ((DESK, bool(origins)), (f"{DESK}.example.org", other)):
            assert await ask("OPTIONS", origin, **preflight) == (204 if allowed else 405, allowed)
            assert [await ask("GET", origin, key), await ask("GET", origin)] == [
                (200, allowed),
                (401, allowed),
            ]


async def test_downloads_are_compressed_for_those_who_ask(tmp_path, redis_url):
    async def get(path, accepted):
        async with service.http.get(
            path, headers={"Accept-Encoding": accepted}, auto_decompress=False
        ) as got:
            return got.headers.get("Content-Encoding"), await got.read()

    async with serving(tmp_path, redis_url, [f"GROSS{number}" for number in range(300)]) as service:
        for path in ("/v1/files/latest/opening.csv", "/v1/levels/TWO/closes?format=csv", "/v1/indices"):
            encoding, plain = await get(path, "identity")
            assert (encoding, b"TWO" in plain) == (None, True)
            assert await get(path, "br, gzip; q=0.0, *") == (None, plain)
            encoding, packed = await get(path, "deflate, GZIP;q=0.5")
            assert (encoding, gzip.decompress(packed)) == ("gzip", plain)
        assert len(packed) < len(plain) / 10
        assert (await get("/v1/levels/TWO", "gzip"))[0] is None
        for path in ("/openapi.json", "/dashboard/grid.js"):
            assert gzip.decompress((await get(path, "gzip"))[1]) == (await get(path, "identity"))[1]


async def test_no_byte_of_a_malformed_request_is_logged(tmp_path, redis_url, caplog):
    host, upgrade = (
        "Host: 127.0.0.1\r\n",
        "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n",
    )
    requests = [
        f"GET /v1/levels HTTP/1.1\r\n{host}Authorization: Bearer SECRET\r\r\n\r\n",
        f"GET /v1/levels HTTP/1.1\r\n{host}Authorization Bearer SECRET\r\n\r\n",
        f"GET /v1/levels HTTP/1.1\r\n{host}Authorization: Bearer {'SECRET' * 2000}\r\n\r\n",
        f"GET /v1/levels?key=SECRET and more HTTP/1.1\r\n{host}\r\n",
        f"POST /v1/ticks HTTP/1.1\r\n{host}Transfer-Encoding: chunked\r\n\r\nSECRET\r\n",
        f"GET /v1/stream HTTP/1.1\r\n{host}{upgrade}Sec-WebSocket-Key: {'A' * 22}==\r\n"
        "Sec-WebSocket-Protocol: SECRET\r\n\r\n",
    ]
    async with serving(tmp_path, redis_url) as service:
        for request in requests:
            reader, writer = await asyncio.open_connection("127.0.0.1", service.url.rpartition(":")[2])
            writer.write(request.encode())
            assert (await reader.readline()).split()[1] in (b"400", b"101")
            writer.close()
    assert "SECRET" not in caplog.text
    assert "from 127.0.0.1: LineTooLong" in caplog.text


@pytest.mark.parametrize("plain", [True, False])
def test_a_key_that_reaches_the_log_another_way_is_masked(capsys, monkeypatch, plain):
    monkeypatch.setattr(logging.root, "handlers", [])
    configure_logs(logging.NOTSET, plain)
    logging.getLogger("indexbeat").warning(
        "sender %s", "ib_" + "c0" * 24, exc_info=ValueError("ib_" + "c0" * 24)
    )
    assert (said := capsys.readouterr().err).count("ib_...") == 2 and "c0c0" not in said
