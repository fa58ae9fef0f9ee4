"""One start of a fit by each library's own code, through its public interface."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

Report = Callable[[int, float], bool]  # given the step and the loss, it says whether to give up


class Fitted(NamedTuple):
    model: Any
    loss: float


class _GaveUp(Exception):
    """Leaves a library whose callback cannot say stop."""


@dataclass(frozen=True)
class Problem:
    """A model and its data. `size` is the number of components, states or the like."""

    name: str
    load: Callable[[], np.ndarray]
    size: int = 0

    family: ClassVar[str]
    tolerance: ClassVar[float]  # the library's default: it stops when a step gains less
    relative: ClassVar[bool] = False  # whether that is a share of the loss
    most_steps: ClassVar[int] = 1000
    stride: ClassVar[int] = 1  # steps between reports

    @functools.cached_property
    def data(self) -> np.ndarray:
        return self.load()

    @property
    def title(self) -> str:
        return f"{self.family}-{self.name}"

    def least_gain(self, loss: float) -> float:
        """The library stops when a step from this loss gains less."""
        return self.tolerance * (max(abs(loss), 1) if self.relative else 1)

    def descend(
        self, seed: int, *, looseness: float = 1, steps: int = 0, start: Any = None, report: Report | None = None
    ) -> Fitted:
        """One call of the library: from the seed, or on from the model `start`. Without `report`, nothing watches it.

        Args:
            looseness: Multiplies the tolerance.
            steps: The most steps to take, if fewer than usual.
        """
        return self._descend(seed, self.tolerance * looseness, steps or self.most_steps, start, report)

    def _descend(self, seed: int, tolerance: float, steps: int, start: Any, report: Report | None) -> Fitted:
        raise NotImplementedError

    def fit(self, run: Any) -> Fitted | None:
        """What a user hands to Mulligan. None if the run was told to give up."""
        gave_up = False

        def report(step: int, loss: float) -> bool:
            nonlocal gave_up
            gave_up = run.report(step, loss=loss)
            return gave_up

        fitted = self.descend(run.seed, report=report)
        return None if gave_up else fitted

    def losses(self, seed: int) -> list[float]:
        """The loss after each step of a whole run."""
        losses: list[float] = []
        self.descend(seed, report=lambda _, loss: bool(losses.append(loss)))
        return losses


class Mixture(Problem):
    """scikit-learn's `GaussianMixture`. It has no callback, so a watched fit goes in chunks, and pays for that."""

    family, tolerance, most_steps, stride = "mixtures", 1e-3, 100, 4

    def _descend(self, seed: int, tolerance: float, steps: int, start: Any, report: Report | None) -> Fitted:
        from sklearn.mixture import GaussianMixture

        model = start or GaussianMixture(self.size, random_state=seed, warm_start=True)
        model.tol, model.max_iter, step = tolerance, self.stride if report else steps, 0
        while True:
            step += model.fit(self.data).n_iter_
            if not report or report(step, -model.lower_bound_) or model.converged_ or step >= steps:
                return Fitted(model, -model.lower_bound_)

    def losses(self, seed: int) -> list[float]:
        return [-float(bound) for bound in self.descend(seed).model.lower_bounds_]


class HiddenMarkov(Problem):
    """hmmlearn: categorical for data in whole numbers, and otherwise Gaussian."""

    family, tolerance = "hmm", 1e-2

    def _descend(self, seed: int, tolerance: float, steps: int, start: Any, report: Report | None) -> Fitted:
        from hmmlearn import base, hmm

        kind = hmm.CategoricalHMM if self.data.dtype.kind == "i" else hmm.GaussianHMM
        model = start or kind(self.size, random_state=seed, implementation="scaling")
        if start:
            model.init_params = ""
        model.n_iter = steps
        model.monitor_ = (_reporting_monitor() if report else base.ConvergenceMonitor)(tolerance, steps, False)
        model.monitor_.tell = report
        try:
            model.fit(self.data)
        except _GaveUp:
            pass
        except ValueError:  # a state has collapsed
            return Fitted(model, math.inf)
        return Fitted(model, -model.monitor_.history[-1])


@functools.cache
def _reporting_monitor() -> type:
    from hmmlearn.base import ConvergenceMonitor

    class Monitor(ConvergenceMonitor):
        def report(self, log_prob: float) -> None:
            super().report(log_prob)
            if self.tell(self.iter, -log_prob):
                raise _GaveUp

    return Monitor


class Tensor(Problem):
    """tensorly's `parafac`, from random factors. Its defaults stop nearly every run at 100 steps, so these differ."""

    family, tolerance, most_steps = "tensors", 1e-6, 500

    def _descend(self, seed: int, tolerance: float, steps: int, start: Any, report: Report | None) -> Fitted:
        from tensorly.decomposition import parafac

        counter = itertools.count()

        def callback(_: Any, error: float) -> bool:
            step = next(counter)  # the first call comes before any step
            return bool(step and report and report(step, float(error)))

        model, errors = parafac(
            self.data,
            self.size,
            n_iter_max=steps,
            init="random" if start is None else start,
            tol=tolerance,
            random_state=seed,
            return_errors=True,
            callback=callback if report else None,
        )
        return Fitted(model, float(errors[-1]))


class Arma(Problem):
    """statsmodels' ARMA(size, size), by maximum likelihood from a random stationary and invertible start."""

    family, tolerance, relative, most_steps = "arma", 1e7 * float(np.finfo(float).eps), True, 200

    def _descend(self, seed: int, tolerance: float, steps: int, start: Any, report: Report | None) -> Fitted:
        model = _arma_class()(self.data, order=(self.size, 0, self.size), concentrate_scale=True)
        if start is None:
            start = model.transform_params(np.random.default_rng(seed).normal(size=2 * self.size))
        counter = itertools.count(1)

        def callback(_: np.ndarray) -> None:
            if report and report(next(counter), model.least):
                raise _GaveUp

        with contextlib.suppress(_GaveUp, np.linalg.LinAlgError):
            factr = tolerance / np.finfo(float).eps
            start = model.fit(start, maxiter=steps, factr=factr, disp=False, return_params=True, callback=callback)
        return Fitted(start, model.least)


@functools.cache
def _arma_class() -> type:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    class Model(SARIMAX):
        """The callback is given no loss, so the model keeps the least that it has computed."""

        least = math.inf

        def loglike(self, *arguments: Any, **options: Any) -> float:
            value = super().loglike(*arguments, **options)
            # Where the filter breaks down, on the edge of stationarity, it gives a likelihood of exactly 0.
            if value != 0:
                self.least = min(self.least, -float(value) / self.nobs)
            return value

    return Model


class Layout(Problem):
    """scipy's L-BFGS-B on Sammon's stress: the rows of the data as points in a plane, keeping their distances."""

    family, tolerance, relative = "layouts", 1e7 * float(np.finfo(float).eps), True

    @functools.cached_property
    def _distances(self) -> np.ndarray:
        from scipy.spatial.distance import pdist

        distances = pdist(np.unique(self.data, axis=0))
        return distances / distances.mean()

    def _stress(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        from scipy.spatial.distance import pdist, squareform

        points, wanted = flat.reshape(-1, 2), self._distances
        actual = pdist(points)
        misfit = (actual - wanted) / wanted
        pulls = squareform(2 * misfit / actual)
        gradient = pulls.sum(axis=1)[:, None] * points - pulls @ points
        return float(misfit @ (actual - wanted)), gradient.ravel()

    def _descend(self, seed: int, tolerance: float, steps: int, start: Any, report: Report | None) -> Fitted:
        from scipy import optimize

        if start is None:
            start = np.random.default_rng(seed).normal(size=2 * math.ceil(math.sqrt(2 * len(self._distances))))
        counter = itertools.count(1)

        def callback(intermediate_result: optimize.OptimizeResult) -> None:
            if report and report(next(counter), intermediate_result.fun):
                raise StopIteration

        options = {"ftol": tolerance, "maxiter": steps}
        result = optimize.minimize(
            self._stress, start, jac=True, method="L-BFGS-B", options=options, callback=callback if report else None
        )
        return Fitted(result.x, result.fun)
