"""Where workers have failed to start, so that one bad node holds up no other."""

from collections import Counter

import ray

MOST_FAILED_STARTS = 3
"""In a row on one node. A crash may be chance, but the simulator's own error would come again."""
MOST_SHUNNED = 20
"""Nodes. An autoscaler would go on starting others that fail alike."""
NOWHERE = ""
"""In place of a node, for a worker that failed before it could say where it was."""


class Setbacks:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self.error: Exception | None = None
        self.notes: dict[str, str] = {}
        """For the user, on each node that is shunned."""
        self.everywhere = False
        """Whether every node that the cluster had was shunned, at the last failure."""

    @property
    def hopeless(self) -> bool:
        return NOWHERE in self.notes or len(self.notes) >= MOST_SHUNNED

    def succeeded(self, node: str) -> None:
        del self._counts[node], self._counts[NOWHERE]

    def failed(self, node: str, error: Exception, for_good: bool) -> None:
        self._counts[node] += MOST_FAILED_STARTS if for_good else 1
        self.error = error
        if self._counts[node] >= MOST_FAILED_STARTS:
            nodes = {each["NodeID"]: each for each in ray.nodes() if each["Alive"]}
            place = f" on {nodes[node]['NodeManagerHostname']}" if node in nodes else ""
            cause = str(error).strip().splitlines()[-1][:500]
            self.notes[node] = f"A worker could not start{place}, so the run has fewer: {cause}"
            usable = {name for name, each in nodes.items() if each["Resources"].get("CPU")}
            self.everywhere = self.hopeless or usable <= {*self.notes}

    def selector(self, silent: frozenset[str]) -> dict[str, str]:
        """For Ray, to keep a worker off the shunned nodes and the silent ones."""
        nodes = sorted({*self.notes, *silent})
        return {"ray.io/node-id": f"!in({','.join(nodes)})"} if nodes else {}
