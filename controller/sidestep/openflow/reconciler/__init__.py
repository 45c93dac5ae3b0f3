"""Sends the switches the difference between what they hold and what is wanted."""
