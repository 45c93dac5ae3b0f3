"""Durable state: SQLite for one controller, etcd for several."""
