"""NIST's regression problems: the time until any evaluation reaches the certified sum of squares."""

import functools
import json
import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import optimize

import mulligan
from benchmarks.real import scores
from benchmarks.real.multistart import is_among_best
from benchmarks.real.nist_problems import REGRESSIONS, SPREAD, Regression, descent
from benchmarks.real.recordings import FOLDER, recording
from benchmarks.real.scores import PLAIN, Options
from benchmarks.real.stopwatch import CAP, Stopwatch, Times, seeds
from benchmarks.results import print_table, publish
from mulligan.support.files import write_text

Residuals = Callable[[np.ndarray], np.ndarray]
Method = Callable[..., None]
TITLES = {
    "least_squares": "`mulligan.least_squares`",
    "tolerance": "the loop with a tuned tolerance",
    "hopping": "`basinhopping`, tuned",
    "evolution": "`differential_evolution`, tuned",
}
_SECONDS_OF_PLAIN_LOOP = 4  # on each problem; it sets the number of episodes
_FEWEST, _MOST = 4, 100
_LONGEST = 25  # seconds for one search, where that is less than the usual cap
_TUNING_SHARE = 0.1  # of those episodes
_HUGE = 1e300


def _plain(problem: Regression, residuals: Residuals, episode: int) -> None:
    for seed in seeds(episode):
        descent(residuals, problem.start(np.random.default_rng(seed)))


def _tolerance(problem: Regression, residuals: Residuals, episode: int, *, ftol: float) -> None:
    """A loose run may stop short of the certified value, so the best quarter are polished."""
    costs: list[float] = []
    for seed in seeds(episode):
        rough = descent(residuals, problem.start(np.random.default_rng(seed)), ftol=ftol)
        if is_among_best(rough.loss, costs, one_in=4):
            descent(residuals, rough.model)


def _hopping(problem: Regression, residuals: Residuals, episode: int, *, step: float) -> None:
    """It hops by factors, within the range of the starts, and judges the logarithm of the cost."""
    generator, centre = np.random.default_rng(episode), problem.data.start

    def hop(point: np.ndarray) -> np.ndarray:
        place = np.clip(np.log(np.abs(point / centre)), -SPREAD, SPREAD)
        low, high = np.maximum(place - step * SPREAD, -SPREAD), np.minimum(place + step * SPREAD, SPREAD)
        return centre * np.exp(generator.uniform(low, high))

    def minimizer(_: object, start: np.ndarray, **unused: object) -> optimize.OptimizeResult:
        fitted = descent(residuals, start)
        return optimize.OptimizeResult(x=fitted.model, fun=math.log(min(fitted.loss, _HUGE)), success=True)

    start = problem.start(np.random.default_rng(next(seeds(episode))))
    optimize.basinhopping(np.sum, start, 10**9, take_step=hop, minimizer_kwargs={"method": minimizer}, rng=generator)


def _evolution(problem: Regression, residuals: Residuals, episode: int, *, generations: int) -> None:
    """It searches the logarithms, and `least_squares` polishes its result. Then it begins again."""
    centre = problem.data.start

    def cost(place: np.ndarray) -> float:
        values = residuals(centre * np.exp(place))
        return min(_HUGE, float(values @ values))

    for seed in seeds(episode):
        box = [(-SPREAD, SPREAD)] * len(centre)
        result = optimize.differential_evolution(cost, box, maxiter=generations, polish=False, rng=seed)
        descent(residuals, centre * np.exp(result.x))


def _mulligan(problem: Regression, residuals: Residuals, episode: int) -> None:
    mulligan.least_squares(residuals, starts=problem.start, target=problem.target, seed=episode)


_PEERS: dict[str, tuple[Method, list[dict[str, float]]]] = {
    "tolerance": (_tolerance, [{"ftol": ftol} for ftol in (1e-2, 1e-3, 1e-4, 1e-6)]),
    "hopping": (_hopping, [{"step": step} for step in (0.5, 1, 2)]),
    "evolution": (_evolution, [{"generations": count} for count in (1, 5, 30, 1000)]),
}


def _episode(method: Method, problem: Regression, plain_seconds: float, episode: int) -> Times:
    def search(watch: Stopwatch) -> None:
        def residuals(parameters: np.ndarray) -> np.ndarray:
            values = problem.residuals(parameters)
            watch.note(0.5 * (values @ values))
            return values

        method(problem, residuals, episode)

    return Stopwatch([problem.target], min(CAP * plain_seconds, _LONGEST)).time(search)


def _played(methods: Mapping[str, Method], problem: Regression, options: Options) -> dict[str, list[Times]]:
    at_certified = problem.residuals(problem.data.certified)
    if not math.isclose(at_certified @ at_certified, problem.data.sum_of_squares, rel_tol=1e-6):
        raise RuntimeError(f"our curve for {problem.name} does not give NIST's certified sum of squares")
    seconds = recording(problem, options.part).plain_seconds(problem.target)
    arms = {name: functools.partial(_episode, method, problem, seconds) for name, method in methods.items()}
    for method in methods.values():  # once untimed, for imports
        _episode(method, problem, 0.005, 0)
    return scores.in_turn(arms, options.episodes(np.clip(_SECONDS_OF_PLAIN_LOOP / seconds, _FEWEST, _MOST)))


def _tune() -> dict[str, dict[str, float]]:
    """Live, on the development problems that a plain loop solves within a second."""
    options = Options("development", scale=_TUNING_SHARE)
    quick = [each for each in REGRESSIONS[options.part] if recording(each, options.part).plain_seconds(each.target) < 1]

    def cost(method: Method, setting: dict[str, float]) -> float:
        arm = {"": functools.partial(method, **setting)}
        return sum(math.log(np.mean(_played(arm, each, options)[""], axis=0)[0, 0]) for each in quick)

    return {name: min(grid, key=functools.partial(cost, method)) for name, (method, grid) in _PEERS.items()}


def tuned() -> dict[str, dict[str, float]]:
    path = FOLDER / "tuned" / "nist.json"
    if not path.exists():
        write_text(path, json.dumps(_tune()))
    return json.loads(path.read_text())


def _problems(options: Options) -> list[Regression]:
    return [each for each in REGRESSIONS[options.part] if options.wants("nist", each.title)]


def prepare(options: Options) -> None:
    for problem in _problems(options):
        recording(problem, options.part)
    tuned()


def measure(options: Options) -> None:
    peers = {name: functools.partial(method, **tuned()[name]) for name, (method, _) in _PEERS.items()}
    methods = options.chosen({PLAIN: _plain, "least_squares": _mulligan, **peers})
    for problem in _problems(options):
        scores.save(options, problem.title, _played(methods, problem, options))
        print(f"measured {problem.title}", flush=True)


def report(options: Options) -> None:
    problems = REGRESSIONS["test"] if options.part == "test" else _problems(options)
    rows = []
    for arm, title in TITLES.items():
        if own := scores.load(options.part, [each.title for each in problems], arm):
            ratios = (f"{each.ratio(0):.2f}" for each in own)
            rows.append([title, scores.with_interval(own, [0]), *ratios, scores.clocks(own)])
    show = publish if options.part == "test" else print_table
    show("real-nist", ["method", "geometric mean", *(each.name for each in problems), "seconds"], rows)
