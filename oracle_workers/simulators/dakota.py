"""Dakota's parameters and results files."""

import math
import re

from oracle_workers.simulators.numbers import is_missing, parse_number, quote
from oracle_workers.simulators.program import ProgramFailed
from protocol import Floats, SimulatorSpec
from protocol.kinds import as_word, typed
from protocol.outputs import Labelled

_APREPRO = {
    "variables": "VARS",
    "functions": "FNS",
    "derivative_variables": "DER_VARS",
    "analysis_components": "AN_COMPS",
    "eval_id": "EVAL_ID",
    "metadata": "METADATA",
}


def parameters(spec: SimulatorSpec, x: Floats, seed: int) -> str:
    """It asks for values alone. The seed serves as the evaluation's id."""
    variables = ["_".join(name.split()) for name in spec.variables]
    outputs = ["_".join(name.split()) for name in spec.outputs or ()]
    outputs += [
        f"response_{i + 1}" for i in range(len(outputs), max(spec.positions, default=0) + 1)
    ]
    marks = '"' * spec.aprepro
    values = [
        f"{v:.16e}"
        if isinstance(v, float)
        else f"{marks}{v}{marks}"
        if isinstance(v, str)
        else as_word(v)
        for v in typed(spec.kinds, x.tolist())
    ]

    def count(tag: str, number: int) -> tuple[int, str]:
        return number, f"DAKOTA_{_APREPRO[tag]}" if spec.aprepro else tag

    rows = [
        count("variables", len(x)),
        *zip(values, variables, strict=True),
        count("functions", len(outputs)),
        *((1, f"ASV_{i}:{name}") for i, name in enumerate(outputs, 1)),
        count("derivative_variables", len(x)),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(variables, 1)),
        count("analysis_components", 0),
        count("eval_id", seed),
        count("metadata", 0),
    ]
    form = "                    {{ {1:<15} = {0:>23} }}\n" if spec.aprepro else "{0:>43} {1}\n"
    return "".join(form.format(*row) for row in rows)


def results(text: str) -> Labelled:
    """Values in order, each with an optional label. Gradients, in brackets, are left unread."""
    text = text.lstrip("\ufeff").strip()
    if re.search(r"^fail|\sfail(ed)?$", text, re.IGNORECASE):
        raise ProgramFailed(f"reported a failure: {quote(text)}")
    values: list[float] = []
    labels: list[str] = []
    for word in re.split(r"(?:^|\s)\[", text)[0].split():
        if (number := parse_number(word)) is not None or is_missing(word):
            values, labels = [*values, math.nan if number is None else number], [*labels, ""]
        elif labels and not labels[-1] and not re.match(r"[+-]?\.?\d+[.,]", word):
            labels[-1] = word
        else:
            raise ProgramFailed(f"wrote a result that is not a value and a label: {quote(text)}")
    if not values:
        raise ProgramFailed("wrote no values to its results file")
    return Labelled(values, labels, binding=False)
