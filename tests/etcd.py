"""A real etcd cluster on loopback, whose members a test can stop, kill, pause and restart.

with Cluster(tmp_path, size=3) as cluster:
    store = open_store(cluster.location())
    cluster.kill(cluster.leader())
"""

import shutil
import signal
import subprocess
from contextlib import suppress

import httpx
import pytest

from tests.ports import free_ports
from tests.waiting import eventually


class Cluster:
    """Members are numbered from 0. With `tls`, an SSL context, `flags` must name certificates."""

    def __init__(self, folder, size=1, flags=(), tls=None):
        if not shutil.which("etcd"):
            pytest.skip("etcd is not installed (Debian's package is etcd-server)")
        self.members = range(size)
        ports = free_ports(2 * size)
        self.addresses = [f"127.0.0.1:{port}" for port in ports[:size]]
        self._urls = [f"{'https' if tls else 'http'}://{address}" for address in self.addresses]
        self._peers = [f"http://127.0.0.1:{port}" for port in ports[size:]]
        self._folder = folder
        self._flags = list(flags)
        if size == 1:  # It has nobody to hear from, and elects itself sooner this way.
            self._flags += ["--heartbeat-interval=20", "--election-timeout=200"]
        self._client = httpx.Client(verify=tls or False, trust_env=False, timeout=5)
        self._processes = {}

    def __enter__(self):
        try:
            self.start(*self.members)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill(*self._processes)
        self._client.close()

    def location(self, prefix="", first=0):
        """A value for `--state`. A store talks to the member `first` until that fails."""
        addresses = self.addresses[first:] + self.addresses[:first]
        return f"etcd://{','.join(addresses)}/{prefix}".rstrip("/")

    def start(self, *members):
        """Start members with the data that they had. Returns once the cluster has a leader."""
        self._folder.mkdir(parents=True, exist_ok=True)
        everyone = ",".join(f"m{member}={url}" for member, url in enumerate(self._peers))
        for member in members:
            command = [
                "etcd",
                f"--name=m{member}",
                f"--data-dir={self._folder / f'm{member}'}",
                f"--listen-client-urls={self._urls[member]}",
                f"--advertise-client-urls={self._urls[member]}",
                f"--listen-peer-urls={self._peers[member]}",
                f"--initial-advertise-peer-urls={self._peers[member]}",
                f"--initial-cluster={everyone}",
                *self._flags,
            ]
            with (self._folder / f"m{member}.log").open("a") as log:
                self._processes[member] = subprocess.Popen(command, stdout=log, stderr=log)
        if 2 * len(self._processes) > len(self.members):
            eventually(lambda: all(self._status(member).get("leader") for member in members), 30)

    def stop(self, *members):
        """A clean shutdown, in which a leader first hands over."""
        self._end(members, signal.SIGTERM)

    def kill(self, *members):
        self._end(members, signal.SIGKILL)

    def pause(self, member):
        """Its connections stay open and silent, as when a machine loses power."""
        self._processes[member].send_signal(signal.SIGSTOP)

    def resume(self, member):
        self._processes[member].send_signal(signal.SIGCONT)

    def leader(self):
        """The member that leads etcd itself."""

        def leads(member):
            status = self._status(member)
            return status.get("leader") and status["leader"] == status["header"]["member_id"]

        return eventually(lambda: list(filter(leads, self._processes)))[0]

    def call(self, method, body, member=0, token=None):
        """One call to a member's JSON gateway, such as `kv/put`."""
        headers = {"Authorization": token} if token else {}
        response = self._client.post(
            f"{self._urls[member]}/v3/{method}", json=body, headers=headers
        )
        return response.raise_for_status().json()

    def _status(self, member):
        with suppress(httpx.HTTPError):
            return self.call("maintenance/status", {}, member)
        return {}

    def _end(self, members, how):
        processes = [self._processes.pop(member) for member in members]
        for process in processes:
            process.send_signal(how)
        for process in processes:
            process.wait()
