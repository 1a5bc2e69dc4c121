"""The `zoslide` command. `commands` lists its subcommands, and `entry_point` runs one."""

from coordinator.cli.commands import app
from coordinator.cli.entry_point import main

__all__ = ["app", "main"]
