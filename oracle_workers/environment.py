"""Change this process's environment variables in a way that can be undone."""

import os
from collections.abc import Mapping

EnvironmentChanges = Mapping[str, str | None]
"""New values for some environment variables, by name. None unsets a variable."""


def set_environment(changes: EnvironmentChanges) -> EnvironmentChanges:
    """Apply changes to this process's environment, and return the changes that would undo them."""
    original = {name: os.environ.get(name) for name in changes}
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    return original
