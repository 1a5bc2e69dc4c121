"""The one reader of what a simulator gives back, which becomes a row of numbers or a failure.

`reading` holds the entry point, `read_outputs`. It uses `containers` to find the names that the
returned object carries, `names` to match them with the problem's, and `numbers` to make a table.
"""

from protocol.outputs.containers import Labelled
from protocol.outputs.names import mentions, normalize_name, respell_keys
from protocol.outputs.reading import (
    OutputSpec,
    Reading,
    describe_failure_value,
    plain_row,
    read_outputs,
)

__all__ = [
    "Labelled",
    "OutputSpec",
    "Reading",
    "describe_failure_value",
    "mentions",
    "normalize_name",
    "plain_row",
    "read_outputs",
    "respell_keys",
]
