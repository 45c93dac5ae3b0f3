"""Ports on loopback, for servers that have to be told theirs."""

import socket


def free_ports(count):
    """For a minute the kernel gives them to nobody else who asks for any port."""
    return [_lingering_port() for _ in range(count)]


def _lingering_port():
    """The end that closes first stays in TIME_WAIT, which a server that names the port ignores."""
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(address := server.getsockname()),
    ):
        server.accept()[0].close()
    return address[1]
