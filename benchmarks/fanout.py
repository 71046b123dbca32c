"""One tick to 10,000 websocket subscribers, beside nats-server and nginx with nchan, by the same client.

Each figure runs from a whole second, when the level is due or is handed to the peer, to its arrival at
the last subscriber. Ours includes calculating and committing it.
"""

import resource
import select
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

from benchmarks.processes import free_port, is_listening, running, wait_for
from benchmarks.report import report
from benchmarks.small_service import small_service
from benchmarks.sockets import BareClient

SUBSCRIBERS = 10_000
_ROUNDS = 25
_MARK = b'"levels"'
_NATS = """
listen: "127.0.0.1:{port}"
websocket {{ listen: "127.0.0.1:{websocket_port}", no_tls: true }}
"""
_NGINX = """
load_module /usr/lib/nginx/modules/ngx_nchan_module.so;
daemon off; pid {folder}/nginx.pid; error_log stderr; worker_processes auto;
events {{ worker_connections 16384; }}
http {{
    access_log off;
    server {{
        listen 127.0.0.1:{port} backlog=4096;
        location /in {{ nchan_publisher; nchan_channel_id levels; nchan_message_buffer_length 1; }}
        location /out {{
            nchan_subscriber websocket; nchan_channel_id levels; nchan_subscriber_first_message newest;
        }}
    }}
}}
"""


def subscribed(port: int, path: str, request: str) -> list[socket.socket]:
    clients = [BareClient(port, path) for _ in range(SUBSCRIBERS)]
    for client in clients if request else ():
        client.send(request)
    return [client.socket for client in clients]


def delivery_seconds(sockets: Sequence[socket.socket], publish: Callable[[], object]) -> tuple[float, bytes]:
    """The median over the rounds, and one of the messages."""
    poller, by_number, message = select.epoll(), {one.fileno(): one for one in sockets}, b""
    for one in sockets:
        one.setblocking(False)
        poller.register(one, select.EPOLLIN)
    time.sleep(3)
    rounds: list[float] = []
    while len(rounds) < _ROUNDS:
        while ready := poller.poll(0.05):  # confirmations, pings, and a round that was joined late
            for number, _ in ready:
                by_number[number].recv(65536)
        if not 0.4 < time.time() % 1 < 0.95:
            continue
        due_s, waiting = int(time.time()) + 1, set(by_number)
        time.sleep(due_s - time.time())
        publish()
        while waiting:
            if not (ready := poller.poll(30)):
                raise TimeoutError(f"{len(waiting)} subscribers got nothing")
            for number, _ in ready:
                if _MARK in (data := by_number[number].recv(65536)):
                    waiting.discard(number)
                    message = data
        rounds.append(time.time() - due_s)
    for one in sockets:
        one.close()
    return median(rounds), message[message.index(b"{") :]


def nats_seconds(folder: Path, message: bytes) -> float:
    port, websocket_port = free_port(), free_port()
    (folder / "nats.conf").write_text(_NATS.format(port=port, websocket_port=websocket_port))
    with running(["nats-server", "--config", folder / "nats.conf"], folder / "nats.log"):
        wait_for(lambda: is_listening(port) and is_listening(websocket_port))
        hello = 'CONNECT {"verbose":false}\r\n'
        clients = []
        for _ in range(SUBSCRIBERS):  # it drops a client that is slow to say hello
            clients.append(BareClient(websocket_port, "/"))
            clients[-1].send(f"{hello}SUB levels 1\r\n")
        with socket.create_connection(("127.0.0.1", port)) as publisher:
            publisher.sendall(hello.encode())
            command = b"PUB levels %d\r\n%b\r\n" % (len(message), message)
            return delivery_seconds(
                [client.socket for client in clients], lambda: publisher.sendall(command)
            )[0]


def nchan_seconds(folder: Path, message: bytes) -> float:
    port = free_port()
    (folder / "nginx.conf").write_text(_NGINX.format(port=port, folder=folder))
    with running(["nginx", "-c", folder / "nginx.conf"], folder / "nginx.log"):
        wait_for(lambda: is_listening(port))
        sockets, publisher = subscribed(port, "/out", ""), BareClient(port, "/in")
        return delivery_seconds(sockets, lambda: publisher.send(message.decode()))[0]


def main() -> bool:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with small_service(folder) as port:
            sockets = subscribed(port, "/v1/stream", '{"op":"subscribe","indices":["EX3"]}')
            ours, message = delivery_seconds(sockets, lambda: None)
        nats, nchan = nats_seconds(folder, message), nchan_seconds(folder, message)
    ratio = ours / min(nats, nchan)
    return report(
        "One tick to 10,000 websocket subscribers",
        f"{ours * 1000:.0f} ms ({ratio:.2f} times)",
        f"nats-server: {nats * 1000:.0f} ms; nchan: {nchan * 1000:.0f} ms",
        "No slower than the faster",
        ratio <= 1,
    )


if __name__ == "__main__":
    sys.exit(not main())
