"""The load on routers' links, from their interface counters. pysnmp is loaded on first use."""

from sidestep.pcep.snmp.credentials import Credentials
from sidestep.pcep.snmp.poller import Poller

__all__ = ["Credentials", "Poller"]
