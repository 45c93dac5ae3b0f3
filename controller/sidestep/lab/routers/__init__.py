"""The lab with FRR routers in place of OpenFlow switches."""
