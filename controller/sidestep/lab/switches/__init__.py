"""The lab with Open vSwitch switches, built by Mininet and loaded by iperf3."""
