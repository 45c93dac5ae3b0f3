"""Mininet and Open vSwitch in private namespaces, with iperf traffic."""
