"""The methods. Each is a generator, `banks = yield batch`, and one yield is one round."""

from coordinator.methods.adaptive import Adaptive
from coordinator.methods.affine import AffineSliding
from coordinator.methods.base import Method, Task
from coordinator.methods.mirror_prox import MirrorProx
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.restarts import RestartedMirrorProx, RestartedSliding
from coordinator.methods.sliding import Sliding
from coordinator.methods.unaided import Unaided
from protocol import ProblemError
from protocol.errors import suggest

METHODS: dict[str, type[Method]] = {
    "adaptive": Adaptive,
    "sliding": Sliding,
    "sliding-affine": AffineSliding,
    "mirror-prox": MirrorProx,
    "restarted-sliding": RestartedSliding,
    "restarted-mirror-prox": RestartedMirrorProx,
}


def build_method(name: str, options: dict[str, object], task: Task) -> Method:
    if name not in METHODS:
        raise ProblemError(f"unknown method {name!r}; {suggest(name, METHODS)}")
    if task.wave and not METHODS[name].takes_waves:
        raise ProblemError(
            f"wave does not go with {name}, whose options fix the size of its rounds"
        )
    if issubclass(kind := METHODS[name], ScheduledMethod):
        return Unaided(kind, task, options)
    return METHODS[name](task, METHODS[name].Options.checked(options, "options"))
