"""Where a call's values go in a program's input."""

import re
from pathlib import Path

from protocol.errors import ProblemError

IN_FILE = re.compile(r"\{\{\s*(?P<name>[^\W\d][^{}:\n]*?)\s*(?::(?P<form>[^{}\n]+?))?\s*\}\}")
IN_ARGUMENT = re.compile(
    r"(?<!\$)\{(?P<two>\{)?(?P<name>[^\W\d][\w.\[\]-]*)(?::(?P<form>[^{}\s]+))?\}(?(two)\})"
)


def read_template(path: Path) -> str:
    """Its text. Bytes that are not UTF-8, and the line ends, come back as they were."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ProblemError(f"the template {path} cannot be read: {error.strerror}") from None
    if b"\0" in data:
        raise ProblemError(f"the template {path} is binary or UTF-16; save it as UTF-8")
    return data.decode(errors="surrogateescape")
