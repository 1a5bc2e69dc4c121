"""One of the paper's methods with its options fixed, behind its scaling and its monitor."""

from coordinator.methods.affine import AffineSliding
from coordinator.methods.allowance import Allowance
from coordinator.methods.messages import Rounds
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.task import Task
from coordinator.methods.unaided.interception import intercept
from coordinator.methods.unaided.monitor import ConstantsMonitor
from coordinator.methods.unaided.options import OptionValues
from coordinator.methods.unaided.scaling import Scaling
from protocol import Floats


class ConfiguredMethod:
    """A method that is ready to run. It works in scaled units, and its rounds are in the task's.

    Attributes:
        options: Its options, checked and with their defaults.
        method: The method as published.
        monitor: Watches it for signs that those options are wrong.
    """

    def __init__(
        self, method_class: type[ScheduledMethod], task: Task, options: OptionValues
    ) -> None:
        """Set the method up. This makes no call, and draws no random number.

        Raises:
            ProblemError: If an option is wrong or missing.
        """
        self.options = method_class.Options.checked(options, "options")
        self._scaling: Scaling | None = None
        if self.options.variable_scales or self.options.constraint_scales:
            self._scaling = Scaling(task, self.options, is_affine=method_class is AffineSliding)
            task = self._scaling.scaled_task
        self.method = method_class(task, self.options)
        self.monitor = ConstantsMonitor(len(task.region.free))

    def scale_point(self, x: Floats) -> Floats:
        """A point of the task, in the method's units."""
        if self._scaling is None:
            return x
        return self._scaling.scale_point(x)

    def run(self, allowance: Allowance) -> Rounds:
        """The method's rounds, as the driver is to see them."""
        monitored = intercept(
            self.method.run(allowance),
            on_banks=self.monitor.record_round,
            on_iterate=self.monitor.record_iterate,
        )
        if self._scaling is None:
            return monitored
        return intercept(
            monitored,
            on_batch=self._scaling.unscale_batch,
            on_banks=self._scaling.scale_banks,
            on_iterate=self._scaling.unscale_iterate,
        )
