"""What an entry of a file may state, under which headings, and how its values are read."""
