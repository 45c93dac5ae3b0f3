"""State that several controllers share, and their election, on an etcd cluster."""
