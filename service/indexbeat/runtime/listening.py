"""A port of our own."""

import errno
import socket

from indexbeat.errors import IndexbeatError


def listen(host: str, port: int) -> socket.socket:
    """Bound before anything else starts, so that a taken port costs nothing."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=4096)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise IndexbeatError(
                f"port {port} on {host} is already in use: choose another with --port"
            ) from None
        raise IndexbeatError(f"cannot listen on {host}, port {port}: {error.strerror}") from None


def service_url(listener: socket.socket, has_tls: bool = False) -> str:
    (host, port), scheme = listener.getsockname()[:2], "https" if has_tls else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
