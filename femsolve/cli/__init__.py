"""The command.

In: its arguments. Out: files, progress on the terminal, and an exit status. Start at `commands.py`.
"""

from femsolve.cli.commands import main

__all__ = ["main"]
