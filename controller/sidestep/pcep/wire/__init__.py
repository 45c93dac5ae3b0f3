"""PCEP: its messages, and the sessions that carry them."""
