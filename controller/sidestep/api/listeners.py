"""Listening sockets and their TLS, from the flags of `serve`."""

import socket
import ssl
from pathlib import Path

from sidestep.model import InputError, SidestepError


def listen(flag: str, address: str) -> socket.socket:
    """`address` is HOST:PORT, a port on loopback, or `fd:N` for a socket that is open already."""
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise InputError(f'{flag} takes HOST:PORT, not "{address}"')
    host = host.strip("[]") or "127.0.0.1"
    try:
        if host == "fd":
            listener = socket.socket(fileno=int(port))
        else:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, int(port)), family=family, backlog=1024)
        # Connections inherit this. Without it, a small reply can wait 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0].lower()
        raise SidestepError(f"cannot listen on {address}: {cause}; choose another {flag}") from None
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def server_tls(
    flag: str, certificate: Path | None, key: Path | None, authority: Path | None = None
) -> ssl.SSLContext | None:
    """With an `authority`, every client must show a certificate that it has signed."""
    if certificate is None:
        if key or authority:
            raise InputError(f"TLS needs {flag} too")
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
        if authority:
            context.load_verify_locations(authority)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        files = ", ".join(str(path) for path in (certificate, key, authority) if path)
        cause = (
            "not matching, unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise InputError(f"cannot use {files} for TLS: {cause}") from None
    return context
