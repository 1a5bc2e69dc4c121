"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from protocol import ProblemError

File = Annotated[Path, Argument(help="A problem file.", show_default=False)]
RunDir = Annotated[Path, Argument(metavar="DIR", help="A run directory.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Out = Annotated[Path | None, Option(help="The run directory. Default: a new one under runs/.")]
Workers = Annotated[int | None, Option(help="Ray actors; 0 runs in-process. Default: one a core.")]
Threads = Annotated[int | None, Option(help="Concurrent calls in each worker.")]
Address = Annotated[str | None, Option(help="Join this Ray cluster.")]
OracleUrl = Annotated[str | None, Option(metavar="URL", help="Send the calls to this HTTP oracle.")]
Budget = Annotated[int | None, Option(help="The most calls, in all.")]
Rounds = Annotated[int | None, Option(help="The most rounds, in all.")]
Wave = Annotated[int | None, Option(help="How many calls can run at once. Rounds are multiples.")]

Host = Annotated[str, Option(help="The address to bind. Beyond loopback, set ZOSLIDE_TOKEN.")]
Port = Annotated[int, Option(help="0 picks a free one.")]
AllowAnonymous = Annotated[
    bool, Option("--allow-anonymous", help="Waive the token beyond loopback.")
]
AllowHost = Annotated[list[str] | None, Option(help="A host name to answer to without a token.")]
TlsCert = Annotated[Path | None, Option(help="A PEM certificate chain, to serve HTTPS.")]
TlsKey = Annotated[Path | None, Option(help="Its private key.")]
MaxBody = Annotated[int, Option(min=1, help="The most bytes in a request.")]


def whole_numbers(text: str | None, flag: str) -> list[int]:
    words = [word.strip() for word in text.split(",")] if text else []
    if not all(word.isdecimal() and int(word) > 0 for word in words):
        raise ProblemError(f"{flag} takes positive whole numbers with commas between, not {text!r}")
    return list(map(int, words))
