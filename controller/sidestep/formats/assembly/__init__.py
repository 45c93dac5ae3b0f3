"""From a topology as a file states it to a checked `Network`, whatever the format."""
