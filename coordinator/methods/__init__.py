"""The optimisation methods. Each is a generator of rounds, with no I/O and no clock.

`base.py` has the interface, and `messages.py` what a method and the driver exchange. To add a
method, subclass `Method` and list it in `METHODS`.
"""

from coordinator.methods.adaptive import Adaptive, fit_surrogate
from coordinator.methods.affine import AffineSliding
from coordinator.methods.base import Feature, Method
from coordinator.methods.mirror_prox import MirrorProx
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.restarts import RestartedMirrorProx, RestartedSliding
from coordinator.methods.sliding import Sliding
from coordinator.methods.task import Task
from coordinator.methods.unaided import Unaided
from protocol import ProblemError
from protocol.errors import suggest

__all__ = ["METHODS", "build_method", "fit_surrogate"]

METHODS: dict[str, type[Method]] = {
    "adaptive": Adaptive,
    "sliding": Sliding,
    "sliding-affine": AffineSliding,
    "mirror-prox": MirrorProx,
    "restarted-sliding": RestartedSliding,
    "restarted-mirror-prox": RestartedMirrorProx,
}


def build_method(name: str, options: dict[str, object], task: Task) -> Method:
    """The method of this name, with the user's options checked.

    The paper's methods are wrapped, so that a pilot can estimate any option that is missing.
    """
    if name not in METHODS:
        raise ProblemError(f"unknown method {name!r}; {suggest(name, METHODS)}")
    method_class = METHODS[name]
    if task.sizing.wave and Feature.WAVES not in method_class.features:
        raise ProblemError(
            f"wave does not go with {name}, whose options fix the size of its rounds"
        )
    if issubclass(method_class, ScheduledMethod):
        return Unaided(method_class, task, options)
    return method_class(task, method_class.Options.checked(options, "options"))
