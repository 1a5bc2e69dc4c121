"""Hand a Python simulator its point and its seed, in the way that its signature asks for.

There are two conventions. A simulator takes either the whole point first, as `simulate(x, seed)`
and SciPy's `fun(x, *args)` do, or each variable by keyword, as `simulate(nurses, rule, seed)` does.
In both, the parameter for the seed has to be recognised, and there may be none.
"""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from protocol import Floats, Ints, Kind, SimulatorError
from protocol.kinds import typed_values
from protocol.simulator_kinds import PythonSpec

Seed = int | Ints
"""One call's seed, or the seeds of all the points that a vectorized simulator is given."""
Simulate = Callable[[Floats, Seed], Any]
"""A simulator in the form `simulate(x, seed)`."""

_SEED_NAME = re.compile(r"(?!n_|num_)(\w*_)?seed|random_state", re.IGNORECASE)
"""The names that surely mean a seed. One such as `n_seed` is a count."""
_PLAUSIBLE_SEED_NAME = re.compile(
    r"_?(s|sd|rs|rng|key|rand(om)?|seed\w*|k|i|z|xi|omega|rep(lica\w*)?|_)", re.IGNORECASE
)
"""The names under which a parameter may be given the seed without a warning."""
_SHORT_SEED_NAMES = ("s", "sd", "rs", "rng", "key")
"""The names under which any whole number as a default is taken for a default seed."""

_POSITIONAL_KINDS = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC_KINDS = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class AdaptedCall:
    """The user's callable in the standard form.

    Attributes:
        simulate: Takes a point and a seed, and passes them on as the callable expects them.
        notes: A warning for the user, if it is not clear where the seed should go.
    """

    simulate: Simulate
    notes: tuple[str, ...] = ()


def adapt_call(target: Any, spec: PythonSpec, args: tuple[Any, ...]) -> AdaptedCall:
    """Work out how to call a simulator.

    Args:
        target: The user's callable.
        spec: Its settings, which name the variables.
        args: SciPy's further arguments, which follow the point.

    Raises:
        SimulatorError: If it cannot be called in either convention.
    """
    keywords = None if args else find_keyword_convention(target, spec)
    # If both conventions fit, typed variables go by keyword, and a plain vector goes whole.
    if keywords is not None and (spec.kinds or not accepts_positional(target, 2)):
        return AdaptedCall(functools.partial(_call_by_keyword, target, spec, keywords.seed_name))
    return _adapt_point_first(target, spec.variables, args)


def accepts_positional(target: Any, count: int) -> bool:
    """Return whether `target` can be called with just so many positional arguments."""
    try:
        inspect.signature(target).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # A compiled function may have no signature. Assume (x, seed).
        return count == 2
    return True


# Each variable by keyword.


@dataclass(frozen=True)
class KeywordConvention:
    """How to call a simulator that takes each variable by its name.

    Attributes:
        seed_name: The keyword for the seed, or None if it takes no seed.
    """

    seed_name: str | None


def find_keyword_convention(target: Any, spec: PythonSpec) -> KeywordConvention | None:
    """Return how to pass the variables to `target` by name, or None if it cannot take them so."""
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return None
    others = [param for param in signature.parameters.values() if param.name not in spec.variables]
    if not spec.variables or any(param.kind is Parameter.VAR_POSITIONAL for param in others):
        return None

    seed_name = _find_seed_keyword(others, spec)
    keywords = list(spec.variables)
    if seed_name is not None:
        keywords.append(seed_name)
    try:
        signature.bind(**dict.fromkeys(keywords))
    except TypeError:
        return None
    return KeywordConvention(seed_name)


def _find_seed_keyword(others: list[Parameter], spec: PythonSpec) -> str | None:
    """Choose the seed's keyword among the parameters that are not variables, the surest first."""
    if any(param.name == "seed" for param in others):
        return "seed"
    for param in others:
        is_required = param.default is Parameter.empty and param.kind is not Parameter.VAR_KEYWORD
        if is_required and "seed" in param.name.lower():
            return param.name
    for param in others:
        singular = param.name.removesuffix("s") if spec.vectorized else param.name
        if _SEED_NAME.fullmatch(singular):
            return param.name
    takes_any_keyword = any(param.kind is Parameter.VAR_KEYWORD for param in others)
    if takes_any_keyword and "seed" not in spec.variables:
        return "seed"
    return None


def _call_by_keyword(
    target: Callable[..., Any], spec: PythonSpec, seed_name: str | None, x: Floats, seed: Seed
) -> Any:
    """Call with a value for each variable, or a column of values if the simulator is vectorized."""
    kinds = spec.kinds or (Kind(),) * x.shape[-1]
    values = map(_typed_column, kinds, x.T) if spec.vectorized else typed_values(kinds, x.tolist())
    arguments = dict(zip(spec.variables, values, strict=True))
    if seed_name is None:
        return target(**arguments)
    return target(**arguments, **{seed_name: seed})


def _typed_column(kind: Kind, numbers: Floats) -> np.ndarray:
    """Turn one variable's coordinates, with shape (n,), into an array of the user's own values."""
    if kind.choices:
        text_choices = sum(isinstance(choice, str) for choice in kind.choices)
        # NumPy would turn a mixture of text and numbers into text.
        is_mixed = 0 < text_choices < len(kind.choices)
        choices = np.array(kind.choices, dtype=object if is_mixed else None)
        return choices[numbers.astype(int)]
    if kind.integer:
        return numbers.astype(int)
    return numbers


# The whole point first.


@dataclass(frozen=True)
class _SeedPlace:
    """Where the seed goes after the point. With neither a position nor a keyword, it is not passed.

    Attributes:
        position: How many of SciPy's `args` come before the seed, if it is passed by position.
        keyword: Its parameter's name, if it is passed by keyword.
        notes: A warning for the user, if this is a guess.
    """

    position: int | None = None
    keyword: str | None = None
    notes: tuple[str, ...] = ()

    def call(self, target: Callable[..., Any], args: tuple[Any, ...], x: Any, seed: Any) -> Any:
        """Call `target` with the point, `args`, and the seed in this place."""
        if self.position is not None:
            return target(x, *args[: self.position], seed, *args[self.position :])
        if self.keyword is not None:
            return target(x, *args, **{self.keyword: seed})
        return target(x, *args)


def _adapt_point_first(
    target: Any, variables: tuple[str, ...], args: tuple[Any, ...]
) -> AdaptedCall:
    try:
        signature = inspect.signature(target)
    except ValueError:  # A compiled function may have no signature. Assume the usual forms.
        place = _SeedPlace() if args else _SeedPlace(position=0)
    except TypeError:
        raise SimulatorError(f"the simulator is not callable: {target!r:.200}") from None
    else:
        place = _find_seed_place(signature, len(args))
        _check_signature(signature, place, variables, args)

    if place.position == 0 and not args:
        return AdaptedCall(target, place.notes)  # It has the standard form already.
    return AdaptedCall(functools.partial(place.call, target, args), place.notes)


def _check_signature(
    signature: Signature, place: _SeedPlace, variables: tuple[str, ...], args: tuple[Any, ...]
) -> None:
    """Raise an error that shows the accepted forms, if the arguments would not fit."""
    try:
        place.call(signature.bind, args, x=0, seed=0)
    except TypeError as error:
        forms = "simulate(x, seed)"
        if all(name.isidentifier() for name in variables):
            forms += f" or as simulate({', '.join(variables):.500}, seed)"
        raise SimulatorError(
            f"the simulator must be callable as {forms}, but it takes {signature}: "
            f"{error}. Further values go in args"
        ) from None


def _find_seed_place(signature: Signature, arg_count: int) -> _SeedPlace:
    """Find the seed's parameter: by its name, or else as the next after the point and `args`."""
    after_point = list(signature.parameters.values())[1:]
    positional = [param for param in after_point if param.kind in _POSITIONAL_KINDS]
    next_free = positional[arg_count] if arg_count < len(positional) else None

    # In `f(x, noise, seed=0)`, `noise` needs a value, and only the seed is there to give it one.
    next_needs_seed = (
        arg_count == 0 and next_free is not None and next_free.default is Parameter.empty
    )
    for index, param in enumerate(after_point):
        if param.kind in _VARIADIC_KINDS or not _SEED_NAME.fullmatch(param.name):
            continue
        if param.kind in _POSITIONAL_KINDS and index <= arg_count:
            return _SeedPlace(position=index)
        if not next_needs_seed:
            return _SeedPlace(keyword=param.name)

    if next_free is not None:
        return _guess_from_next_parameter(next_free, arg_count)
    if any(param.kind is Parameter.VAR_POSITIONAL for param in signature.parameters.values()):
        return _SeedPlace(position=0) if arg_count == 0 else _SeedPlace()
    for param in after_point:
        if param.name == "rng":  # It may want a generator, so it is not given a number.
            return _withhold_seed(param)
    return _SeedPlace()


def _guess_from_next_parameter(param: Parameter, arg_count: int) -> _SeedPlace:
    """Give the seed to the parameter after the point and `args`, unless it looks like a setting."""
    is_required = param.default is Parameter.empty
    is_optional_seed = arg_count == 0 and _has_default_like_a_seed(param)
    if not is_required and not is_optional_seed:
        return _withhold_seed(param)
    if _PLAUSIBLE_SEED_NAME.fullmatch(param.name):
        return _SeedPlace(position=arg_count)
    note = (
        f"The simulator got the whole point first, and the seed as {param.name}. "
        "If that is wrong, give it a parameter called seed."
    )
    return _SeedPlace(position=arg_count, notes=(note,))


def _has_default_like_a_seed(param: Parameter) -> bool:
    if param.default is None:
        return True
    if type(param.default) is not int:
        return False
    return param.default == 0 or param.name in _SHORT_SEED_NAMES


def _withhold_seed(passed_over: Parameter) -> _SeedPlace:
    """Pass no seed, and tell the user which parameter was not taken for one."""
    note = (
        f"The simulator got no seed, since its parameter {passed_over} does not look like one. "
        "If it is random, give it a parameter called seed."
    )
    return _SeedPlace(notes=(note,))
