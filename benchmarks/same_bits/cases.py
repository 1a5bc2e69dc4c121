"""Runs that between them reach every method and nearly every branch of the search."""

import itertools

import numpy as np
from scipy import special
from scipy.optimize import LinearConstraint, NonlinearConstraint

import coordinator as zoslide

CASES = {}
SQUARE = {"x0": [0, 0], "bounds": [(-5, 5)] * 2}
CORNER = {"x0": [1, 1], "bounds": [(0, 10)]}
SHORT = {"budget": 200, "rounds": 8}


def normal(seed, size=None):
    return np.random.default_rng(seed).normal(size=size)


def solve(bench, simulate, run="run", entry=zoslide.minimize, **arguments):
    arguments.setdefault("callback", bench.progress)
    bench.result(entry(simulate, run_dir=bench.folder / run, workers=0, **arguments))


def resume(bench, simulate, **arguments):
    bench.result(zoslide.resume(bench.folder / "run", simulate, **arguments))


def case(function):
    """Add a case that takes several steps."""
    CASES[function.__name__.replace("_", " ")] = function


def add(name, simulate, **arguments):
    """Add a case that is one run."""
    CASES[name] = lambda bench: solve(bench, simulate, **arguments)


def distance(x):
    return ((x - [4, 3]) ** 2).sum()


def bowl(x, seed):
    noise = 0.1 * normal(seed, 3)
    return ((x - [2, 1] - noise[:2]) ** 2).sum(), x.sum() + noise[2] - 2


def bowl_alone(x, seed):
    return bowl(x, seed)[0]


def sphere(x, seed):
    noise = 0.05 * normal(seed, len(x))
    return np.linspace(1, 3, len(x)) @ (x - 1 - noise) ** 2, x.mean() - 0.8 + noise[0]


def valley(x, seed):
    height = (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()
    return height * (1 + 0.1 * normal(seed))


def wells(x, seed):
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2 + 0.1 * normal(seed)


def shop(stock, staff, seed):
    demand = np.random.default_rng(seed).gamma(9, 10)
    cost = stock + 3 * staff + 2 * max(demand - stock, 0)
    return {"cost": cost, "wait": demand / staff, "sold": min(stock, demand), "demand": demand}


def stated_shop(objective="cost", constraints=("wait <= 15",), integer=False, **arguments):
    variables = {
        "stock": {"lower": 10, "upper": 400},
        "staff": {"lower": 1, "upper": 30, "integer": integer},
    }
    goals = {"objective": objective, "constraints": list(constraints)}
    return {"variables": variables, **goals, "budget": 400, "rounds": 10, **arguments}


# Smooth problems, and the shapes of a region

add("bowl", bowl, **SQUARE, budget=600, baseline=True, units={"x[0]": "m"})
add("bowl, safe", bowl, **SQUARE, **SHORT, safe=True)
add("bowl in waves", bowl, **SQUARE, budget=100, wave=8, options={"min_batch": 8})
add("bowl without bounds", bowl, x0=[0, 30], **SHORT)
add("bowl in a wide box", bowl, x0=[0.1, 0], bounds=[(-1e6, 1e6)], budget=120)
add("bowl with a fixed variable", bowl, x0=[0, 1], bounds=[(-5, 5), (1, 1)], **SHORT)
add("bowl with all fixed", bowl, x0=[0, 1], bounds=[(0, 0), (1, 1)], **SHORT)
add("bowl at a bound", bowl, x0=[0, 0], bounds=[(0, 5), (0, 0.25)], **SHORT)
add("bowl without noise", lambda x, seed: bowl(x, 0), **SQUARE, budget=300)
add("ball", bowl, x0=[0, 0], domain=zoslide.Ball([0, 0], 1), **SHORT)
add("simplex", bowl_alone, x0=[1, 0.5], domain=zoslide.Simplex(1.5), **SHORT)
add("projection", bowl_alone, **SQUARE, domain=lambda x: np.minimum(x, 0.7), **SHORT)
add("linear", bowl_alone, **SQUARE, linear=LinearConstraint([[1, 1]], ub=2), **SHORT)
add("linear equality", bowl, **SQUARE, linear=LinearConstraint([[1, -1]], 0, 0), **SHORT)
KEPT = LinearConstraint([[1, 2]], ub=2, keep_feasible=True)
add("linear, kept", bowl_alone, **SQUARE, linear=KEPT, **SHORT)
CIRCLE = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
add("known function", bowl_alone, **SQUARE, constraints=CIRCLE, **SHORT)
add("valley", valley, x0=[0] * 4, bounds=[(-2, 2)], budget=125, seed=1)
add("12 variables", sphere, x0=[0] * 12, bounds=[(-5, 5)], budget=300, rounds=8)
add("40 variables", sphere, x0=[0] * 40, bounds=[(-5, 5)], budget=500, rounds=6)
add("a budget too small", bowl, **SQUARE, budget=12)
add("an unknown key", bowl, **SQUARE, budjet=12)


@case
def an_ignored_seed(bench):
    seeds = itertools.count()
    solve(bench, lambda x, seed: bowl(x, next(seeds)), **SQUARE, budget=300, rounds=12)


# Blow-ups, plateaus and 0/1 outputs


def soaring(x, seed):
    cost = (np.exp(np.minimum([1, 5, 0.5] * x, 200)) - 3 * x).sum()
    return cost * (1 + 0.05 * normal(seed))


def blown_limit(x, seed):
    return -x.sum(), np.exp(5 * x).sum() * (1 + 0.05 * normal(seed)) - 3


def basin(x, seed):
    return min(((x - [7, 8]) ** 2).sum(), 12) + 0.01 * normal(seed)


def passes(x, seed):
    return {"cost": x @ [1, 2], "fails": float(x.sum() < 4 + normal(seed))}


def band(x, seed):
    return {"cost": distance(x), "level": x[0] - x[1] + 0.05 * normal(seed)}


def chance(x, seed):
    return float(np.random.default_rng(seed).random() > 0.9 * special.ndtr(2 - distance(x) / 4))


add("soaring objective", soaring, x0=[0] * 3, bounds=[(-100, 100)], budget=120)
add("blown limit", blown_limit, x0=[-3, -2, -1], bounds=[(-50, 50)], budget=100)
add("plateau", basin, **CORNER, budget=150)
add("flat everywhere", lambda x, seed: 1.0, **CORNER, budget=80)
add("an ignored variable", lambda x, seed: bowl(x[:2], seed), x0=[0] * 3, budget=100)
add("a rounded variable", lambda x, seed: distance(np.floor(x)), **CORNER, budget=100)
add("a flat broken limit", lambda x, seed: (distance(x), float(x[0] < 8)), **CORNER, budget=100)
add("infeasible", lambda x, seed: (distance(x), 1 + x @ x + normal(seed)), **CORNER, **SHORT)
add("huge outputs", lambda x, seed: 1e120 * distance(x), **CORNER, **SHORT)
PASSING = {"x0": [6, 6], "bounds": [(0, 10)], "objective": "cost", "budget": 300, "rounds": 14}
add("0/1 limit", passes, **PASSING, constraints=["fails <= 0.1"])
add("0/1 limit, safe", passes, **PASSING, constraints=["fails <= 0.1"], safe=True, seed=1)
add("0/1 limit on a grid", passes, **PASSING, constraints=["fails <= 0.1"], integrality=[1, 1])
add("0/1 objective", chance, x0=[2, 2], bounds=[(0, 10)], budget=150)
add("band", band, **PASSING, constraints=["1.9 <= level <= 2"], safe=True)
add("equality", band, **PASSING, constraints=["level == 2"])


# Penalties and failures


def penalised(x, seed):
    return distance(x) + 1e4 * (x.sum() > 5 + 0.2 * normal(seed))


def slanted(x, seed):
    return distance(x) + 1e3 * (x[1] - 1.8 > 0.3 * normal(seed))


def shortage(x, seed):
    return x[0] + 1e4 * (100 + 10 * normal(seed) > x[0])


def marked(x, seed):
    return 1e12 if x.sum() > 5.5 else distance(x) + 0.3 * normal(seed)


def failing_edge(x, seed):
    return np.nan if x.sum() > 5 + 0.3 * normal(seed) else distance(x)


def flaky(x, seed):
    return np.nan if seed % 5 == 0 else distance(x) + normal(seed)


add("random penalty", penalised, **CORNER, budget=400)
add("random penalty, few calls", penalised, **CORNER, budget=75, seed=14)
add("random penalty with a limit", lambda x, s: (penalised(x, s), x[0] - 3), **CORNER, budget=150)
add("random penalty along the way", slanted, x0=[8, 0.8], bounds=[(0, 10)], budget=400)
add("random penalty on a grid", shortage, x0=[180], bounds=[(0, 300)], integrality=[1], budget=150)
add("sure penalty", marked, **CORNER, budget=100)
add("sure penalty on a grid", marked, **CORNER, integrality=[1, 0], budget=75)
add("start in a penalty", marked, x0=[3, 3], bounds=[(0, 10)], budget=100)
add("failing edge", failing_edge, **CORNER, budget=300)
add("failing start", failing_edge, x0=[3, 3], bounds=[(0, 10)], budget=100)
add("flaky", flaky, **CORNER, budget=120)
add("always failing", lambda x, seed: np.nan, **CORNER, budget=120)
add("too flaky", flaky, **CORNER, budget=400, max_failure_rate=0.05)


@case
def an_outage(bench):
    calls = itertools.count()

    def simulate(x, seed):
        return np.nan if 100 < next(calls) < 125 else bowl_alone(x, seed)

    solve(bench, simulate, **SQUARE, budget=400)


@case
def a_validation_that_belies_the_search(bench):
    calls = itertools.count()

    def simulate(x, seed):
        return bowl_alone(x, seed) + 100 * (next(calls) >= 290)

    solve(bench, simulate, **SQUARE, budget=300, validation_calls=10, rounds=8)


# Grids, choices and goals


def clinic(nurses, stock, rule, seed):
    demand = 400 + 50 * normal(seed)
    wait = demand / nurses / (3 if rule == "priority" else 2)
    cost = 100 * nurses + stock
    return {"cost": cost, "wait": wait, "served": min(stock, demand), "demand": demand}


def pumps(pump, speed, seed):
    price, flow = {"small": (100, 1), "mid": (130, 1.2), "big": (9000, 3)}[pump]
    return {"cost": price + 3 * speed, "short": 14 + 2 * normal(seed) - flow * speed}


def hidden(rule, a, b, seed):
    return min(distance(np.array([a, b])) - 3 * (rule == "y"), 6 if rule == "y" else 99)


CLINIC = {
    "variables": {
        "nurses": {"lower": 1, "upper": 12, "integer": True},
        "stock": {"lower": 10, "upper": 1e5, "log": True, "start": 300},
        "rule": {"choices": ["fifo", "priority"]},
    },
    "objective": "cost",
    "constraints": ["quantile(wait, 0.9) <= 30", "served / demand >= 0.95"],
}
PUMPS = {"pump": {"choices": ["small", "mid", "big"]}, "speed": {"lower": 1, "upper": 10}}
SIDE = {"lower": 0, "upper": 10, "start": 9}
STEPS = {"a": SIDE | {"step": 0.5}, "b": SIDE | {"integer": True}}
add("clinic", clinic, **CLINIC, budget=400, rounds=14)
add("clinic, choices probed", clinic, **CLINIC, budget=70)
add("pumps", pumps, variables=PUMPS, objective="cost", constraints=["short <= 0"], budget=200)
HIDDEN = {"rule": {"choices": ["x", "y"]}, "a": SIDE, "b": SIDE}
add("a choice on a plateau", hidden, variables=HIDDEN, budget=250)
add("pure grid", sphere, x0=[-4] * 4, bounds=[(-20, 20)], integrality=[1] * 4, budget=200)
add("mixed grid", sphere, x0=[-4] * 3, bounds=[(-9, 9)], integrality=[1, 0, 1], budget=120)
add("grid with a rule", band, variables=STEPS, objective="cost", constraints=["a <= b"], budget=90)
add("quantile limit", shop, **stated_shop(constraints=["quantile(wait, 0.9) <= 15"]))
add("probability limit", shop, **stated_shop(constraints=["prob(wait > 15) <= 0.1"]))
add("ratio limit", shop, **stated_shop(constraints=["sold / demand >= 0.95"], integer=True))
add("cvar objective", shop, **stated_shop("cvar(cost, 0.8)", baseline=True))
add("quantile objective", shop, **stated_shop("quantile(cost, 0.8)", baseline=True))
add("spread objective", shop, **stated_shop({"maximize": "-cost - 2 * std(cost)"}, safe=True))
add("calibration", shop, **stated_shop("(wait - 9)**2 + var(sold) / 100", ["sold >= 60"]))
add("known equality", shop, **stated_shop(constraints=["wait <= 15", "stock == 10 * staff"]))


# Starts, frontiers, evaluations and runs that reach past one sitting

add("starts", wells, **SQUARE, starts=4, budget=400, baseline=True)
add("starts with a limit", bowl, **SQUARE, starts=3, budget=200)
add("starts and choices", clinic, **CLINIC, starts=2, budget=600, rounds=12)
add("starts that fail", failing_edge, **CORNER, starts=4, budget=200)
FRONTIER = {"entry": zoslide.frontier, "vary": {"wait": [10, 15, 20]}}
add("frontier", shop, **stated_shop(), **FRONTIER)
add("frontier on a grid", shop, **stated_shop(integer=True, rounds=6), **FRONTIER, starts=2)


@case
def evaluation(bench):
    points = [{"stock": 150, "staff": 8}, {"stock": 100, "staff": 6}]
    goals = {"objective": "cost", "constraints": ["quantile(wait, 0.9) <= 15"]}
    found = zoslide.evaluate(shop, points, **goals, calls=60, workers=0, run_dir=bench.folder / "a")
    bench.result(found)


@case
def warm_start(bench):
    solve(bench, shop, "first", **stated_shop())
    tighter = stated_shop(constraints=["wait <= 14"], budget=100)
    solve(bench, shop, **tighter, warm_start=bench.folder / "first")


@case
def more_budget(bench):
    solve(bench, bowl, **SQUARE, **SHORT)
    resume(bench, bowl, budget=350)
    resume(bench, bowl)


@case
def more_budget_for_starts(bench):
    solve(bench, wells, **SQUARE, starts=3, budget=150)
    resume(bench, wells, budget=220)


@case
def a_callback_stops_the_run(bench):
    solve(bench, bowl, **SQUARE, **SHORT, callback=lambda state: state.n_seq == 3)
    resume(bench, bowl)


@case
def a_crash(bench):
    solve(bench, shop, **stated_shop())
    bench.cut_journal("run", 0.5)
    resume(bench, shop)


@case
def a_replay_that_diverges(bench):
    solve(bench, bowl_alone, **SQUARE, **SHORT, domain=lambda x: np.minimum(x, 1.5))
    bench.cut_journal("run", 0.5)
    solve(bench, bowl_alone, **SQUARE, **SHORT, domain=lambda x: np.minimum(x, 1.4))


@case
def ask_and_tell(bench):
    optimizer = zoslide.Optimizer(**stated_shop(rounds=5), run_dir=bench.folder / "run")
    while not optimizer.done:
        points, seeds = optimizer.ask()
        optimizer.tell([shop(*x, seed) for x, seed in zip(points, seeds, strict=True)])
    bench.result(optimizer.result)


def timed(bench, simulate):
    def slow(x, seed):
        bench.clock.sleep(1 + seed % 3 / 4)
        return simulate(x, seed)

    return slow


@case
def time_limit(bench):
    solve(bench, timed(bench, bowl), **SQUARE, time_limit=250, rounds=10)
    resume(bench, timed(bench, bowl), time_limit=400)


@case
def time_limit_replayed(bench):
    solve(bench, timed(bench, wells), **SQUARE, time_limit=300, starts=2, budget=900)
    bench.cut_journal("run", 0.6)
    bench.clock.sleep(1000)
    resume(bench, timed(bench, wells))


@case
def time_limit_too_short(bench):
    solve(bench, timed(bench, bowl), **SQUARE, time_limit=3)


@case
def time_limit_and_callback(bench):
    stop = {"callback": lambda state: state.n_seq == 3}
    solve(bench, timed(bench, bowl), **SQUARE, time_limit=200, wave=4, **stop)
    resume(bench, timed(bench, bowl))


# The paper's methods

SMOOTHING = {"radius": 0.01, "multiplier_bound": 3}
SLIDING = SMOOTHING | {"smoothness": 2, "constraint_lipschitz": 1.5, "dual_batch": 1}
GIVEN = {
    "sliding": SLIDING | {"objective_radius": 0.1, "primal_batch": 2},
    "mirror-prox": SMOOTHING | {"step": 0.3, "batch": 4},
    "restarted-sliding": SLIDING | {"stages": 3, "primal_batch": 2},
    "restarted-mirror-prox": SMOOTHING | {"step": 0.3, "stages": 3},
}
AFFINE = {"method": "sliding-affine", "linear": LinearConstraint([[1, 1]], ub=2)}
for method, options in GIVEN.items():
    add(f"paper: {method}", bowl, **SQUARE, method=method, options=options, rounds=18)
    add(f"paper: {method}, unaided", bowl, **SQUARE, method=method, budget=900)
AFFINE_OPTIONS = SMOOTHING | {"smoothness": 2}
add("paper: affine", bowl_alone, **SQUARE, **AFFINE, options=AFFINE_OPTIONS, rounds=12)
add("paper: affine, unaided", bowl_alone, **SQUARE, **AFFINE, budget=900)
add("paper: safe", bowl, **SQUARE, method="sliding", budget=900, safe=True)
add("paper: ball", bowl, x0=[0, 0], method="sliding", budget=900, domain=zoslide.Ball([0, 0], 1))
add("paper: log scale", shop, **stated_shop(budget=900, rounds=None), method="sliding")
add("paper: flaky", flaky, **CORNER, method="mirror-prox", budget=700, max_failure_rate=0.9)
add("paper: frozen", bowl, **SQUARE, method="sliding", rounds=12, options=SLIDING | {"radius": 1})


@case
def paper_methods_with_more_budget(bench):
    stop = {"callback": lambda state: state.n_seq == 2}
    solve(bench, bowl, **SQUARE, method="sliding", budget=900, **stop)
    resume(bench, bowl)
    resume(bench, bowl, budget=1500)
