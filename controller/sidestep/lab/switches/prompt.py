"""Mininet's prompt, with its iperf commands on iperf3."""

from mininet.cli import CLI
from mininet.log import error, output, setLogLevel
from mininet.net import Mininet


class Prompt(CLI):  # type: ignore[misc]
    """Reads commands until the user leaves. Mininet's own `iperf` would kill processes by name."""

    def __init__(self, net: Mininet) -> None:
        setLogLevel("output")
        super().__init__(net)

    def do_iperf(self, line: str) -> None:
        """Measure TCP between two hosts for 5 s. Usage: iperf [h1 h2]"""
        self._iperf3(line.split(), [])

    def do_iperfudp(self, line: str) -> None:
        """Send UDP between two hosts for 5 s. Usage: iperfudp [5M [h1 h2]]"""
        rate, *names = line.split() or ["5M"]
        self._iperf3(names, ["--udp", "--bitrate", rate])

    def _iperf3(self, names: list[str], options: list[str]) -> None:
        hosts = {host.name: host for host in self.mn.hosts}
        names = names or [self.mn.hosts[0].name, self.mn.hosts[-1].name]
        if len(names) != 2 or not set(names) <= hosts.keys():
            error("name two hosts, such as h1 h2\n")
            return
        client, server = (hosts[name] for name in names)
        listener = server.popen(["stdbuf", "-oL", "iperf3", "--server", "--one-off"])
        try:
            listener.stdout.readline()
            limits = ["--time", "5", "--interval", "0", "--connect-timeout", "3000"]
            report, complaint, _ = client.pexec(["iperf3", "-c", server.IP(), *limits, *options])
            output(report + complaint)
        finally:
            listener.kill()
            listener.communicate()
