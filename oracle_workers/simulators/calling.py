"""Hand a Python simulator its point and its seed, in the way that its signature asks for."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from protocol import Floats, Kind, SimulatorError, SimulatorSpec
from protocol.kinds import typed

Call = Callable[..., Any]
_SEED = re.compile(r"(?!n_|num_)(\w*_)?seed|random_state", re.IGNORECASE)
_MAYBE_SEED = re.compile(
    r"_?(s|sd|rs|rng|key|rand(om)?|seed\w*|k|i|z|xi|omega|rep(lica\w*)?|_)", re.IGNORECASE
)


def keyword_call(target: Any, spec: SimulatorSpec) -> str | None:
    """The name of its seed, empty if it has none, or None if it cannot take these variables."""
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return None
    others = [each for name, each in signature.parameters.items() if name not in spec.variables]
    kinds, names = {each.kind for each in others}, [each.name for each in others]
    if inspect.Parameter.VAR_POSITIONAL in kinds or not spec.variables:
        return None
    due = [p.name for p in others if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    seeds = [name for name in due if "seed" in name.lower()] or [
        name for name in names if _SEED.fullmatch(name.removesuffix("s" * spec.vectorized))
    ]
    if inspect.Parameter.VAR_KEYWORD in kinds and "seed" not in spec.variables:
        seeds.append("seed")
    seed = "seed" if "seed" in names else next(iter(seeds), "")
    try:
        signature.bind(**dict.fromkeys([*spec.variables, *[seed] * bool(seed)]))
    except TypeError:
        return None
    return seed


def caller(target: Any, spec: SimulatorSpec, args: tuple[Any, ...]) -> tuple[Call, list[str]]:
    """It as `simulate(x, seed)`, and any doubt about where the seed goes."""
    seed = None if args else keyword_call(target, spec)
    if seed is not None and (spec.kinds or not accepts(target, 2)):
        return functools.partial(_by_keyword, target, spec, seed), []
    try:
        signature = inspect.signature(target)
    except ValueError:  # Compiled functions may have none.
        return (lambda x, seed: target(x, *args) if args else target(x, seed)), []
    except TypeError:
        raise SimulatorError(f"the simulator is not callable: {target!r:.200}") from None
    place, notes = _seed_place(list(signature.parameters.values())[1:], len(args), signature)

    def arguments(x: Any, seed: Any) -> tuple[list[Any], dict[str, Any]]:
        if isinstance(place, int):
            return [x, *args[:place], seed, *args[place:]], {}
        return [x, *args], {place: seed} if place else {}

    def call(x: Any, seed: Any) -> Any:
        ordered, named = arguments(x, seed)
        return target(*ordered, **named)

    try:
        signature.bind(*arguments(0, 0)[0], **arguments(0, 0)[1])
    except TypeError as error:
        named = f" or as simulate({', '.join(spec.variables):.500}, seed)"
        raise SimulatorError(
            "the simulator must be callable as simulate(x, seed)"
            f"{named * all(map(str.isidentifier, spec.variables))}, but it takes {signature}: "
            f"{error}. Further values go in args"
        ) from None
    return target if place == 0 and not args else call, notes


def _seed_place(
    after_x: list[inspect.Parameter], args: int, signature: inspect.Signature
) -> tuple[int | str | None, list[str]]:
    """How many of `args` come before the seed, or its keyword, or None if it has no place."""
    ordered = [each for each in after_x if each.kind <= each.POSITIONAL_OR_KEYWORD]
    free = ordered[args] if len(ordered) > args else None
    for i, each in enumerate(after_x):
        if _SEED.fullmatch(each.name) and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            if each in ordered and i <= args:
                return i, []
            if args or not free or free.default is not free.empty:
                return each.name, []
    if free is None:
        spare = any(each.kind is each.VAR_POSITIONAL for each in signature.parameters.values())
        free = next((each for each in after_x if each.name == "rng"), None)
        if free is None or spare:
            return (0 if spare and not args else None), []
    elif free.default is free.empty or (not args and _defaults_like_a_seed(free)):
        doubt = (
            f"The simulator got the whole point first, and the seed as {free.name}. "
            "If that is wrong, give it a parameter called seed."
        )
        return args, [doubt] * (not _MAYBE_SEED.fullmatch(free.name))
    return None, [
        f"The simulator got no seed, since its parameter {free} does not look like one. "
        "If it is random, give it a parameter called seed."
    ]


def _defaults_like_a_seed(parameter: inspect.Parameter) -> bool:
    whole = type(parameter.default) is int
    short = parameter.name in ("s", "sd", "rs", "rng", "key")
    return parameter.default is None or (whole and (short or parameter.default == 0))


def accepts(target: Any, arguments: int) -> bool:
    try:
        inspect.signature(target).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:
        return arguments == 2
    return True


def _by_keyword(target: Call, spec: SimulatorSpec, seed_name: str, x: Floats, seed: Any) -> Any:
    kinds = spec.kinds or (Kind(),) * x.shape[-1]
    values = map(_column, kinds, x.T) if spec.vectorized else typed(kinds, x.tolist())
    arguments = dict(zip(spec.variables, values, strict=True))
    return target(**arguments, **({seed_name: seed} if seed_name else {}))


def _column(kind: Kind, numbers: Floats) -> np.ndarray:
    if kind.choices:
        mixed = len({isinstance(each, str) for each in kind.choices}) > 1
        return np.array(kind.choices, object if mixed else None)[numbers.astype(int)]
    return numbers.astype(int) if kind.integer else numbers
