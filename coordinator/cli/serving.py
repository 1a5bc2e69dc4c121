"""The commands that start servers."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from coordinator import backend
from coordinator.backend import ServerOptions
from coordinator.cli import flags
from coordinator.cli.terminal import Stopped
from coordinator.problem.file import load_problem
from coordinator.problem.settings import adjust
from protocol import Execution


@flags.with_settings(*flags.POOL)
def serve_oracle(
    file: flags.File,
    settings: dict[str, Any],
    host: flags.Host = ServerOptions.host,
    port: flags.Port = ServerOptions.port,
    allow_anonymous: flags.AllowAnonymous = False,
    allow_host: flags.AllowHost = None,
    tls_cert: flags.TlsCert = None,
    tls_key: flags.TlsKey = None,
    max_body: flags.MaxBody = ServerOptions.max_body,
    max_calls: Annotated[
        int, Option(min=2, help="The most calls in a request.")
    ] = ServerOptions.max_calls,
    max_queue: Annotated[
        int, Option(min=1, help="The most rounds under way.")
    ] = ServerOptions.max_queue,
    drain: Annotated[
        float, Option(min=0, help="Seconds for rounds to finish after SIGTERM.")
    ] = ServerOptions.drain_seconds,
    linger: Annotated[
        float, Option(min=0.1, help="Seconds that a round outlives its client.")
    ] = ServerOptions.linger_seconds,
    heartbeat: Annotated[
        float, Option(min=0.1, max=20, help="Seconds between signs of life.")
    ] = ServerOptions.heartbeat_seconds,
) -> None:
    """Put a problem file's simulator behind HTTP."""
    problem, execution = load_problem(file, **settings)
    options = ServerOptions(
        host, port, allow_anonymous, tuple(allow_host or ()), tls_cert, tls_key, max_body,
        max_calls, max_queue, drain, linger, heartbeat,
    )  # fmt: skip
    with contextlib.suppress(Stopped):
        backend.serve_oracle(problem, execution, options)


@flags.with_settings(*flags.POOL, "oracle")
def serve(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A folder of problem files.", show_default=False)
    ],
    settings: dict[str, Any],
    runs: Annotated[Path | None, Option(help="Where runs are kept. Default: DIR/runs.")] = None,
    only: Annotated[
        list[str] | None, Option(help="Offer just this problem; may be repeated.")
    ] = None,
    host: flags.Host = ServerOptions.host,
    port: flags.Port = ServerOptions.port + 1,
    allow_anonymous: flags.AllowAnonymous = False,
    allow_host: flags.AllowHost = None,
    tls_cert: flags.TlsCert = None,
    tls_key: flags.TlsKey = None,
    max_body: flags.MaxBody = 2**20,
    max_running: Annotated[int, Option(min=1, help="Runs that proceed at once.")] = 2,
    max_queue: Annotated[
        int, Option(min=1, help="The most runs that wait.")
    ] = ServerOptions.max_queue,
    max_budget: Annotated[
        int, Option(min=1, help="The largest budget that a request may ask.")
    ] = 10**7,
) -> None:
    """Offer the problem files in DIR through a web page and an API."""
    from coordinator.service.app import serve_runs
    from coordinator.service.catalogue import Catalogue
    from coordinator.service.manager import RunManager

    adjust(Execution(), **settings)  # Refuse a wrong flag now, not at the first run.
    options = ServerOptions(
        host, port, allow_anonymous, tuple(allow_host or ()), tls_cert, tls_key, max_body,
        max_queue=max_queue, drain_seconds=3,
    )  # fmt: skip
    catalogue, server = (
        Catalogue(folder, max_budget, only),
        backend.web_server("zoslide coordinator", options),
    )
    manager = RunManager(
        runs or folder / "runs", max_running, settings, server.round_seconds.observe
    )
    with contextlib.suppress(Stopped), contextlib.closing(manager):
        serve_runs(server, catalogue, manager)
