"""The `sidestep` command, one file per subcommand."""
