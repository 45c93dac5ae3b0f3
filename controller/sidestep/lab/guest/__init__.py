"""A Linux kernel of our own, for what the machine's kernel cannot do."""
