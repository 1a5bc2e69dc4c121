"""The problems, by family. Each module lists its own in `PROBLEMS`."""

from benchmarks.scoreboard.families import (
    binary,
    designs,
    failures,
    grids,
    noise,
    penalties,
    plateaus,
    policies,
    scales,
    steep,
)
from benchmarks.scoreboard.problem import Row

FAMILIES = {
    "scales": scales.PROBLEMS,
    "steep": steep.PROBLEMS,
    "plateaus": plateaus.PROBLEMS,
    "noise": noise.PROBLEMS,
    "binary": binary.PROBLEMS,
    "penalties": penalties.PROBLEMS,
    "failures": failures.PROBLEMS,
    "grids": grids.PROBLEMS,
    "designs": designs.PROBLEMS,
    "policies": policies.PROBLEMS,
}

ROWS = [
    Row(family, problem, budget)
    for family, problems in FAMILIES.items()
    for problem in problems
    for budget in problem.budgets
]
