"""Shortest-path tables, and the translation between paths and segment lists."""
