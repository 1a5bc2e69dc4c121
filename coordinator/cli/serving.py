"""The commands that start servers: an oracle for one simulator, and the service for many runs."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coordinator import backend
from coordinator.backend import ServerOptions
from coordinator.cli import flags
from coordinator.cli.signals import Stopped
from coordinator.problem.execution_settings import adjust
from coordinator.problem.file import load_problem
from protocol import Execution

SERVICE_PORT = ServerOptions.port + 1
"""The service's default port is beside the oracle's, so that both can run on one machine."""

SERVICE_MAX_BODY = 2**20
"""The default limit on a request, in bytes. It holds only a few settings, and never a batch."""

SERVICE_MAX_RUNNING = 2
"""The runs that proceed at once by default. They are few because each has workers of its own."""

SERVICE_MAX_BUDGET = 10**7
"""The default limit on a run's calls, so that a slip of a client's cannot fill the disk."""

SERVICE_DRAIN_SECONDS = 3
"""How long requests may go on after SIGTERM. It is short because none of them holds a round."""

RESUME_COMMAND = (sys.executable, "-P", "-m", "coordinator.cli.service_child", "resume")
"""How the service starts a run. With -P, no file in the working folder can shadow a module."""

Host = Annotated[str, Option(help="The address to bind. Beyond loopback, set ZOSLIDE_TOKEN.")]
Port = Annotated[int, Option(help="0 picks a free one.")]
AllowAnonymous = Annotated[
    bool, Option("--allow-anonymous", help="Waive the token beyond loopback.")
]
AllowHost = Annotated[list[str] | None, Option(help="A host name to answer to without a token.")]
TlsCert = Annotated[Path | None, Option(help="A PEM certificate chain, to serve HTTPS.")]
TlsKey = Annotated[Path | None, Option(help="Its private key.")]
MaxBody = Annotated[int, Option(min=1, help="The most bytes in a request.")]


@flags.with_settings(*flags.POOL_SETTINGS)
def serve_oracle(
    file: flags.File,
    settings: flags.SettingValues,
    host: Host = ServerOptions.host,
    port: Port = ServerOptions.port,
    allow_anonymous: AllowAnonymous = False,
    allow_host: AllowHost = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    max_body: MaxBody = ServerOptions.max_body,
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
        host=host,
        port=port,
        allow_anonymous=allow_anonymous,
        allowed_hosts=tuple(allow_host) if allow_host else (),
        tls_cert=tls_cert,
        tls_key=tls_key,
        max_body=max_body,
        max_calls=max_calls,
        max_queue=max_queue,
        drain_seconds=drain,
        linger_seconds=linger,
        heartbeat_seconds=heartbeat,
    )
    with contextlib.suppress(Stopped):  # A signal is how a server is meant to end.
        backend.serve_oracle(problem, execution, options)


@flags.with_settings(*flags.POOL_SETTINGS, "oracle")
def serve(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="A folder of problem files.", show_default=False)
    ],
    settings: flags.SettingValues,
    runs: Annotated[Path | None, Option(help="Where runs are kept. Default: DIR/runs.")] = None,
    only: Annotated[
        list[str] | None, Option(help="Offer just this problem; may be repeated.")
    ] = None,
    host: Host = ServerOptions.host,
    port: Port = SERVICE_PORT,
    allow_anonymous: AllowAnonymous = False,
    allow_host: AllowHost = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    max_body: MaxBody = SERVICE_MAX_BODY,
    max_running: Annotated[
        int, Option(min=1, help="Runs that proceed at once.")
    ] = SERVICE_MAX_RUNNING,
    max_queue: Annotated[
        int, Option(min=1, help="The most runs that wait.")
    ] = ServerOptions.max_queue,
    max_budget: Annotated[
        int, Option(min=1, help="The largest budget that a request may ask.")
    ] = SERVICE_MAX_BUDGET,
) -> None:
    """Offer the problem files in DIR through a web page and an API."""
    # The service imports FastAPI, which would slow the start of every other command.
    from coordinator.service.app import serve_runs
    from coordinator.service.catalogue import Catalogue
    from coordinator.service.manager import RunManager

    adjust(Execution(), **settings)  # Refuse a wrong flag now, not at the first run.
    if runs is None:
        runs = folder / "runs"
    options = ServerOptions(
        host=host,
        port=port,
        allow_anonymous=allow_anonymous,
        allowed_hosts=tuple(allow_host) if allow_host else (),
        tls_cert=tls_cert,
        tls_key=tls_key,
        max_body=max_body,
        max_queue=max_queue,
        drain_seconds=SERVICE_DRAIN_SECONDS,
    )

    catalogue = Catalogue(folder, max_budget, only)
    server = backend.web_server("zoslide coordinator", options)
    manager = RunManager(
        runs,
        max_running,
        backend_flags=settings,
        observe_round=server.round_seconds.observe,
        resume_command=RESUME_COMMAND,
    )
    with contextlib.suppress(Stopped), contextlib.closing(manager):
        serve_runs(server, catalogue, manager)
