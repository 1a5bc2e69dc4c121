"""The oracle's own Prometheus metrics."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from protocol import Answers


class OracleMetrics:
    """Counts an oracle's calls and times its rounds. Any thread may use it.

    Args:
        registry: Where the metrics are published.
        round_seconds: The server's histogram of round times.
        count_slots: Returns how many calls can run at once just now.
        count_rounds: Returns how many rounds are being computed just now.
    """

    def __init__(
        self,
        registry: CollectorRegistry,
        round_seconds: Histogram,
        count_slots: Callable[[], int],
        count_rounds: Callable[[], int],
    ) -> None:
        self._round_seconds = round_seconds
        self._calls = Counter("zoslide_calls", "Simulator calls", ["outcome"], registry=registry)
        slots = Gauge("zoslide_slots", "Calls that can run at once", registry=registry)
        slots.set_function(count_slots)
        rounds = Gauge("zoslide_rounds_under_way", "Rounds being computed", registry=registry)
        rounds.set_function(count_rounds)

    def record_answers(self, answers: Answers) -> None:
        """Count some finished calls by their outcome."""
        self._calls.labels("answered").inc(len(answers.calls))
        self._calls.labels("failed").inc(len(answers.failures))
        self._calls.labels("retried").inc(answers.retries)
        self._calls.labels("duplicated").inc(answers.duplicates)

    def record_round(self, seconds: float) -> None:
        """Record the wall-clock time of a round that ran to its end."""
        self._round_seconds.observe(seconds)
