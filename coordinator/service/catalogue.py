"""The problem files on offer, and the operator's cap on what a run of one may spend."""

from pathlib import Path

from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.run.budget import planned_sizes
from coordinator.run.header import reopen
from coordinator.service.changes import apply_request
from coordinator.service.offer import describe_problem_file
from coordinator.service.requests import RunRequest
from coordinator.service.state import Totals
from protocol import Execution, ProblemError


class Catalogue:
    """The problem files in a folder. They are read afresh for each request.

    Args:
        folder: The folder that the operator named.
        max_budget: The most simulator calls that a client may ask for in one run.
        only: The names of the problems to offer. If it is None or empty, all are offered.

    Raises:
        ProblemError: If there is no such folder.
    """

    def __init__(self, folder: Path, max_budget: int, only: list[str] | None) -> None:
        if not folder.is_dir():
            raise ProblemError(f"{folder} is not a folder")
        self._folder = folder.absolute()
        self._max_budget = max_budget
        self._only = only

    def files(self) -> dict[str, Path]:
        """Return the files on offer, in order of name. A file's name here has no suffix."""
        files = {}
        for path in sorted(self._folder.glob("[!.]*.toml")):
            if path.name == "pyproject.toml":
                continue
            if self._only and path.stem not in self._only:
                continue
            files[path.stem] = path
        return files

    def describe(self) -> list[dict[str, object]]:
        """Return a description of each file on offer."""
        return [describe_problem_file(name, path) for name, path in self.files().items()]

    def load(self, file: Path, request: RunRequest) -> tuple[Problem, Execution]:
        """Read a problem file, and apply a request's changes to it.

        Raises:
            ProblemError: If the file or the request is wrong, or the run would exceed the cap.
        """
        if request.budget:
            self._check_budget(request.budget)
        problem, execution = load_problem(file)
        problem = apply_request(problem, request)

        # With a time limit and no budget, nothing else would bound the number of calls.
        is_timed = request.time_limit or request.until
        if is_timed and not problem.search.budget:
            problem = problem.with_search(budget=self._max_budget)

        # Planning also raises whatever would make the run fail at its start.
        planned_calls = sum(planned_sizes(problem))
        # The operator's own file may exceed the cap, as long as the client does not resize it.
        resizing = (request.rounds, request.wave, request.method, request.starts, request.vary)
        if any(resizing):
            self._check_budget(planned_calls)
        return problem, execution

    def check_new_totals(self, run_folder: Path, totals: Totals) -> None:
        """Make sure that a stored run may be resumed with these totals.

        Raises:
            ProblemError: If they lower the run's budget, or would take it past the cap.
        """
        budget = totals.get("budget")
        if budget:
            self._check_budget(budget)

        problem, _ = reopen(run_folder, budget=budget, rounds=totals.get("rounds"))
        if not problem.search.budget:  # Its calls then follow from its rounds.
            self._check_budget(sum(planned_sizes(problem)))

    def _check_budget(self, calls: int) -> None:
        if calls > self._max_budget:
            raise ProblemError(
                f"a budget of {calls} exceeds this service's limit of {self._max_budget}"
            )
