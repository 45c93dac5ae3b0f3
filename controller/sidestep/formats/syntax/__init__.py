"""From text to entries that know their lines: JSON, YAML, XML and CSV, and which is which."""
