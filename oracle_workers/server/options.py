"""What an operator sets on a server."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ServerOptions:
    host: str = "127.0.0.1"
    port: int = 8700
    allow_anonymous: bool = False
    """Serve beyond loopback without a token."""
    allowed_hosts: tuple[str, ...] = ()
    """Host names to answer to without a token, beside localhost and bare addresses."""
    tls_cert: Path | None = None
    tls_key: Path | None = None
    max_body: int = 256 * 2**20
    max_calls: int = 200_000
    max_queue: int = 64
    """Rounds under way at the oracle, or runs waiting at the coordinator."""
    drain_seconds: float = 20.0
    """How long requests may go on after SIGTERM."""
    linger_seconds: float = 120.0
    """How long a round goes on after its connection drops: longer than a client keeps trying."""
    heartbeat_seconds: float = 5.0
