"""Runs in the guest: each connection brings a shell command, and is its input and output."""

import socket
import subprocess

with socket.create_server(("192.0.2.2", 7000)) as server:
    server.settimeout(900)  # The guest powers off once nobody has any use for it.
    while True:
        connection, _ = server.accept()
        with connection:
            command = connection.makefile("rb", buffering=0).readline()
            streams = dict.fromkeys(("stdin", "stdout", "stderr"), connection.fileno())
            subprocess.Popen(["bash", "-c", command], **streams)
