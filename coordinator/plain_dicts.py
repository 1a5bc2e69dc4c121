"""Let mypy accept a call that unpacks a plain dict, such as `minimize(simulate, **problem)`.

mypy takes the values of a mixed dict for mere objects, which fit no typed keyword. So it is shown
a second signature, in which every keyword is an object, and which requires one more keyword,
`_from_dict`. No caller writes that, but mypy must assume that an unpacked dict holds it. Thus the
second signature applies to such calls alone, and even in them a misspelt keyword is rejected.

pyright accepts a mixed dict as it is. At run time, nothing here has any effect.
"""

from collections.abc import Callable
from typing import ParamSpec, Protocol, TypedDict, TypeVar, Unpack, overload

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned", covariant=True)

MYPY = False
"""mypy takes this name to be true. Other type checkers do not."""


class UncheckedKeywords(TypedDict, total=False):
    """Every keyword of `minimize`, `frontier`, `evaluate`, `resume` and `Optimizer`."""

    simulate: object
    x0: object
    bounds: object
    variables: object
    integrality: object
    names: object
    domain: object
    linear: object
    objective: object
    constraints: object
    outputs: object
    failure_values: object
    env: object
    args: object
    vectorized: object
    method: object
    options: object
    budget: object
    rounds: object
    wave: object
    seed: object
    safe: object
    validation_calls: object
    baseline: object
    starts: object
    time_limit: object
    until: object
    warm_start: object
    units: object
    run_dir: object
    vary: object
    points: object
    workers: object
    max_workers: object
    threads: object
    address: object
    oracle: object
    timeout: object
    retries: object
    max_failure_rate: object
    duplicate_stragglers: object
    cpus_per_worker: object
    gpus_per_worker: object
    resources: object
    patience: object
    progress: object
    callback: object
    calls: object
    trust_simulator: object


class ApiFunction(Protocol[Parameters, Returned]):
    """A function as mypy sees it: with its own signature, and the one for a plain dict."""

    __name__: str

    @overload
    def __call__(self, *args: Parameters.args, **keywords: Parameters.kwargs) -> Returned: ...

    @overload
    def __call__(
        self, *positional: object, _from_dict: object, **keywords: Unpack[UncheckedKeywords]
    ) -> Returned: ...


if MYPY:

    def accepts_plain_dicts(
        function: Callable[Parameters, Returned],
    ) -> ApiFunction[Parameters, Returned]:
        raise NotImplementedError

else:
    Function = TypeVar("Function")

    def accepts_plain_dicts(function: Function) -> Function:
        """Give a function the second signature in mypy's eyes, and otherwise leave it as it is."""
        return function
