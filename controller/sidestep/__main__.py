"""`python -m sidestep` is the `sidestep` command."""

from sidestep.cli.main import main

main()
