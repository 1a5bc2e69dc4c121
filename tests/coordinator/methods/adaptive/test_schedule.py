"""How the default method divides a budget into rounds and waves."""

import math

import numpy as np
import pytest
from helpers import BOWL, bits, bowl, write_problem, zoslide, zoslide_json

from coordinator import ProblemError, minimize, resume


def rounds_of(d, **settings):
    sizes = []

    def simulate(points, seeds):
        sizes.append(len(points))
        return np.column_stack([((points - 1) ** 2).sum(1), points.sum(1) + seeds % 7 / 30 - 1])

    result = minimize(simulate, np.zeros(d), [(-5, 5)] * d, vectorized=True, workers=0, **settings)
    return sizes, result


@pytest.mark.parametrize("d", [1, 6, 20])
def test_150_calls_on_8_licences_take_19_waves(d):
    sizes, _ = rounds_of(d, budget=150, wave=8)
    assert sum(sizes) == 150 and all(size % 8 == 0 for size in sizes[:-1])
    assert sum(math.ceil(size / 8) for size in sizes) == 19


def test_any_budget_and_wave_are_spent_in_whole_waves_or_refused():
    rng, ran = np.random.default_rng(0), 0
    for d, budget, wave, least in rng.integers([1, 10, 1, 0], [40, 400, 50, 30], (12, 4)).tolist():
        settings = {"wave": wave, "rounds": 4, "options": {"min_batch": least}}
        try:
            sizes, _ = rounds_of(d, budget=budget, **settings)
        except ProblemError as error:
            budget = int(str(error).rpartition(" ")[2])
            sizes, _ = rounds_of(d, budget=budget, **settings)
        ran += sum(sizes) == budget
        assert all(size % wave == 0 and size >= least for size in sizes[:-1])
    assert ran == 12


def test_rounds_are_used_or_the_result_says_why_not():
    sizes, result = rounds_of(4, budget=150, rounds=19)
    assert len(sizes) == 19 and result.ending == "Finished after 18 rounds."
    sizes, result = rounds_of(12, budget=150, rounds=19)
    assert f"pays for only {len(sizes)} of the 19 rounds" in result.message
    quiet = minimize(lambda x, seed: (x[0] - 1) ** 2, [0], [(-5, 5)], rounds=19, workers=0)
    assert quiet.n_seq < 10 and "could not have changed the answer" in quiet.message


def test_a_wave_is_part_of_the_problem(tmp_path):
    file = write_problem(tmp_path)
    flagged = zoslide_json("run", file, "--wave=16", "--workers=0", "--out", tmp_path / "a")
    file.write_text(file.read_text().replace("[run]", "[run]\nwave = 16"))
    stated = zoslide_json("run", file, "--workers=0", "--threads=3", "--out", tmp_path / "b")
    assert bits(flagged) == bits(stated) and stated["n_orc"] % 16 == 0
    assert (resume(tmp_path / "b", budget=600).n_orc - stated["n_orc"]) % 16 == 0


def test_the_papers_methods_refuse_a_wave():
    with pytest.raises(ProblemError, match="wave does not go with sliding"):
        minimize(bowl, **BOWL, method="sliding", wave=8)


def test_check_spends_the_calls_given_suggests_a_wave_and_warns_of_a_small_budget(tmp_path):
    arguments = "check", write_problem(tmp_path), "--workers=0", "--threads=8"
    found = zoslide_json(*arguments, "--calls=4")
    assert (found["calls"], found["suggested_wave"], found["warnings"]) == (4, 8, [])
    assert len((tmp_path / "calls.log").read_text().splitlines()) == 4
    printed = " ".join(zoslide(*arguments, "--calls=1", "--budget=30").stdout.split())
    assert "too small to do much" in printed and "unknown" in printed
