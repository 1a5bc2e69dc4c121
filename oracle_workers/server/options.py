"""The settings that an operator gives a server."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ServerOptions:
    """Where a server listens, whom it serves, and how much it accepts.

    Attributes:
        host: The address to listen on. Any but loopback needs a token, or `allow_anonymous`.
        port: The port to listen on. With 0, the system picks a free one.
        allow_anonymous: Whether to serve beyond loopback without a token.
        allowed_hosts: Host names to answer to without a token, beside localhost and bare addresses.
        tls_cert: A certificate file, with which HTTPS is served in place of HTTP.
        tls_key: The certificate's private key, if it is in a file of its own.
        max_body: The largest request body, in bytes.
        max_calls: The most simulator calls in one request.
        max_queue: The most rounds under way at an oracle, or runs waiting at a coordinator.
        drain_seconds: How long requests may go on after SIGTERM.
        linger_seconds: How long a round goes on after its connection drops. By default, that is
            longer than a client keeps trying to come back.
        heartbeat_seconds: The longest silence in a streamed reply. Proxies cut idle connections.
    """

    host: str = "127.0.0.1"
    port: int = 8700
    allow_anonymous: bool = False
    allowed_hosts: tuple[str, ...] = ()
    tls_cert: Path | None = None
    tls_key: Path | None = None
    max_body: int = 256 * 2**20
    max_calls: int = 200_000
    max_queue: int = 64
    drain_seconds: float = 20.0
    linger_seconds: float = 120.0
    heartbeat_seconds: float = 5.0
