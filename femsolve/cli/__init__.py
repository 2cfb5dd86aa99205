"""The `femsolve` command. Only click loads before a subcommand runs, so that `--help` answers at once."""

from femsolve.cli.commands import main

__all__ = ["main"]
