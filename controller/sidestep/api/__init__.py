"""The REST interface, its client and the dashboard."""
