"""Remember where workers have failed to start, so that one bad node holds up no other."""

from collections import Counter

from oracle_workers.cluster.topology import list_nodes

MAX_FAILED_STARTS = 3
"""A node is excluded after this many failed starts in a row. A single crash may be chance."""
MAX_EXCLUDED_NODES = 20
"""The pool stops trying after excluding this many nodes. Otherwise an autoscaler would go on
starting others that fail in the same way."""
MAX_CAUSE_CHARACTERS = 500
"""How much of an error's last line is quoted in the warning about a node."""
UNKNOWN_NODE = ""
"""Stands for the node of a worker that has not said where it is."""


class StartFailures:
    """Counts failed starts on each node, and excludes the nodes on which they keep happening.

    Attributes:
        last_error: Why the latest start failed, or None if none has.
        excluded_nodes: The nodes that get no more workers, by id, each with a warning for the user.
        no_node_left: Whether every usable node was excluded, when the latest one was.
    """

    def __init__(self) -> None:
        self.last_error: Exception | None = None
        self.excluded_nodes: dict[str, str] = {}
        self.no_node_left = False
        self._failures_in_a_row: Counter[str] = Counter()

    @property
    def should_stop_trying(self) -> bool:
        """Whether more starts are pointless: too many nodes fail, or it is not known which do."""
        if UNKNOWN_NODE in self.excluded_nodes:
            return True
        return len(self.excluded_nodes) >= MAX_EXCLUDED_NODES

    def record_success(self, node_id: str) -> None:
        """Note that a worker has started on a node, which ends any run of failures there."""
        self._failures_in_a_row.pop(node_id, None)
        self._failures_in_a_row.pop(UNKNOWN_NODE, None)

    def record_failure(self, node_id: str, error: Exception, would_recur: bool) -> None:
        """Note that a worker could not start on a node.

        Args:
            node_id: The node's id, or `UNKNOWN_NODE`.
            error: What went wrong.
            would_recur: Whether it is the simulator's own error, which another try would only
                repeat. The node is then excluded at once.
        """
        self.last_error = error
        self._failures_in_a_row[node_id] += MAX_FAILED_STARTS if would_recur else 1
        if self._failures_in_a_row[node_id] >= MAX_FAILED_STARTS:
            self._exclude(node_id, error)

    def _exclude(self, node_id: str, error: Exception) -> None:
        living = {node.node_id: node for node in list_nodes() if node.alive}
        place = f" on {living[node_id].hostname}" if node_id in living else ""
        last_line = str(error).strip().splitlines()[-1]
        cause = last_line[:MAX_CAUSE_CHARACTERS]
        warning = f"A worker could not start{place}, so the run has fewer: {cause}"
        self.excluded_nodes[node_id] = warning

        usable = {node.node_id for node in living.values() if node.can_host_workers}
        self.no_node_left = self.should_stop_trying or usable.issubset(self.excluded_nodes)
