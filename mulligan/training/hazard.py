"""Fitting the hazard predictor: boosted Poisson regression of finishes on exposure.

A run is exposed in each interval for as long as it was seen to last, so censoring needs no special case.
Each instance's own rate is given to the regression as an offset. The trees are left to explain only what
separates runs of one instance, and cannot spend themselves on telling easy instances from hard ones.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xgboost

from mulligan.features.feature_set import Feature, FeatureSet, candidate_features
from mulligan.predictors.hazard import LOOK_AHEAD, HazardPredictor, log_indexes
from mulligan.predictors.plain_trees import trees_from_xgboost, without_unused
from mulligan.runs.run_table import RunTable
from mulligan.training.scores import calibration

_BOOSTING = {
    "objective": "count:poisson",
    "max_depth": 3,
    "eta": 0.2,
    "min_child_weight": 8,
    "max_bin": 64,
    "colsample_bytree": 0.7,
    "nthread": 1,
}
_ROUNDS = 48
_MAX_CHECKS = 24
_FEW_CHECKS = 5
_MAX_ROWS = 150_000
_SELECTION_ROWS = 20_000
_MAX_FEATURES = 10
_HARDNESS_WEIGHT = 0.7  # instances with few finishes decide the mean effort, so their runs count for more


def sampling_phase(table: RunTable) -> float | None:
    """For imported traces with one sample per doubling, where in a doubling it lies (100, 200, ...: 1.5625)."""
    at = np.concatenate([[1.0], *(each.at for each in table.traces[:: 1 + len(table) // 200] if each is not None)])
    phases, counts = np.unique(2 * np.frexp(at[at > 0])[0], return_counts=True)
    return float(phases[counts.argmax()]) if counts.max() > 0.6 * len(at) else None


def interval_edges(table: RunTable, deadline: float) -> list[float]:
    """Doubling checkpoints from before the quickest finishes until few runs are left, then the longest run."""
    finished = table.lengths[table.solved & (table.lengths > 0)]
    if len(finished) < 10:
        return []
    quick = max(table.tick, float(np.quantile(finished, 0.02)) / 2, float(table.lengths.max()) / 2**_MAX_CHECKS)
    phase = sampling_phase(table) or 1.0
    checks = phase * 2.0 ** (math.floor(math.log2(quick / phase)) + np.arange(_MAX_CHECKS))
    return _edges_from(checks.tolist(), table, deadline)


def finer_edges(table: RunTable, edges: list[float], deadline: float) -> list[float]:
    """The same with a checkpoint halfway through each doubling, if there are few and the traces have samples there.

    Where there are many, the tail is long, and looking half as far ahead loses more than the extra checks gain.
    """
    if len(edges) - 1 > _FEW_CHECKS or sampling_phase(table) is not None:
        return edges
    return _edges_from([step * each for each in edges[:-1] for step in (1, 1.5)], table, deadline)


def _edges_from(checks: list[float], table: RunTable, deadline: float) -> list[float]:
    kept = [each for each in checks if each < deadline and table.alive_at(1.1 * each).sum() >= 10]
    return [*kept, float(table.lengths.max())] if kept else []


class _Examples:
    """A row for a run, a checkpoint that it reached, and an interval from there that it also reached."""

    def __init__(self, study: "HazardStudy", most: int) -> None:
        run, check = np.nonzero(study.alive)
        padded = np.pad(study.alive, ((0, 0), (0, LOOK_AHEAD)))
        pair, ahead = np.nonzero(padded[run[:, None], check[:, None] + np.arange(LOOK_AHEAD)])
        run, check = run[pair], check[pair]
        finished, expected = study.finishes[run, check + ahead], study.expected[run, check + ahead]
        weight = study.weights[study.table.instance[run]]
        # Too many rows are thinned, the least informative most, and the rest weighted up to match.
        chance = weight * np.where(finished, 1, np.maximum(expected, 0.02))
        chance = np.minimum(1, chance * most / chance.sum()) if len(run) > most else np.ones(len(run))
        kept = np.random.default_rng(study.seed).random(len(run)) < chance
        self.run, self.check, self.ahead = run[kept], check[kept], ahead[kept]
        self.finished, self.offset, self.weight = (
            finished[kept],
            np.log(expected[kept]),
            (weight / chance)[kept],
        )
        self.instance = study.table.instance[self.run]

    def inputs(self, matrix: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        rows = (np.cumsum(wanted).reshape(wanted.shape) - 1)[self.run, self.check]
        return np.column_stack([matrix[rows], self.check, self.ahead]).astype(np.float32)

    def fit(self, inputs: np.ndarray, rows: np.ndarray, rounds: int = _ROUNDS) -> xgboost.Booster:
        data = xgboost.DMatrix(
            inputs[rows],
            self.finished[rows],
            weight=self.weight[rows],
            base_margin=self.offset[rows],
            nthread=1,
        )
        return xgboost.train({**_BOOSTING, "base_score": 1.0}, data, rounds)

    def gain(self, booster: xgboost.Booster, inputs: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """By instance: how much the trees raise the log likelihood of these rows."""
        margin = _margins(booster, inputs[rows])
        each = self.finished[rows] * margin - np.exp(self.offset[rows]) * np.expm1(margin)
        return np.bincount(self.instance[rows], self.weight[rows] * each)


def _margins(booster: xgboost.Booster, inputs: np.ndarray) -> np.ndarray:
    return np.asarray(booster.inplace_predict(inputs, predict_type="margin"), dtype=float)


class HazardStudy:
    def __init__(self, table: RunTable, edges: list[float], groups: Sequence[str] | None, seed: int) -> None:
        self.table, self.edges, self.checks, self.seed = table, edges, edges[:-1], seed
        self.alive = table.lengths[:, None] > self.checks
        self.finishes = self.alive & table.solved[:, None] & (table.lengths[:, None] <= edges[1:])
        exposure = np.diff(np.minimum(table.lengths[:, None], edges), axis=1)
        own_finishes, own_exposure = (
            np.add.reduceat(1.0 * each, table.starts[:-1]) for each in (self.finishes, exposure)
        )
        ease = np.ones(len(table.names))
        for _ in range(20):
            self.rates = (own_finishes.sum(axis=0) + 0.3) / (ease @ own_exposure)
            ease = (own_finishes.sum(axis=1) + 1) / (own_exposure @ self.rates + 1)
            ease /= np.exp(np.log(ease).mean())
        self.expected = exposure * self.rates * ease[table.instance, None]
        weights = (own_finishes.sum(axis=1) + 3) ** -_HARDNESS_WEIGHT
        self.weights = weights / np.average(weights, weights=own_finishes.sum(axis=1) + 1e-9)
        self._tick = table.tick if sampling_phase(table) in (None, 1) else 0.0
        self.features = FeatureSet(self._select(groups), self._tick)
        self._matrix = self.features.matrices(table.traces, self.checks, self.alive)
        self._examples = _Examples(self, _MAX_ROWS)
        self._inputs = self._examples.inputs(self._matrix, self.alive)
        self.indexes = np.full(self.alive.shape, np.nan)
        self._next_margins = np.zeros(self.alive.shape)

    def _select(self, groups: Sequence[str] | None) -> list[Feature]:
        """The most useful features. Those over a whole window cost far more live, so they must earn their place."""
        everything = candidate_features(self.table.signals, *([groups] if groups else []))
        examples, wanted = _Examples(self, _SELECTION_ROWS), np.zeros_like(self.alive)
        wanted[examples.run, examples.check] = True
        matrix = FeatureSet(everything, self._tick).matrices(self.table.traces, self.checks, wanted)
        inputs, fitted = examples.inputs(matrix, wanted), examples.instance % 3 != 0
        if fitted.all() or not fitted.any():
            return everything[:_MAX_FEATURES]

        def tried(columns: list[int]) -> tuple[list[Feature], np.ndarray]:
            own = inputs[:, [*columns, -2, -1]]
            booster = examples.fit(own, fitted, _ROUNDS // 2)
            gains: Any = booster.get_score(importance_type="total_gain")
            ranked = sorted(range(len(columns)), key=lambda place: -gains.get(f"f{place}", 0))
            return [everything[columns[place]] for place in ranked[:_MAX_FEATURES]], examples.gain(
                booster, own, ~fitted
            )

        rich, rich_gain = tried(list(range(len(everything))))
        if groups:
            return rich
        cheap, cheap_gain = tried(list(range(len(candidate_features(self.table.signals, ["progress"])))))
        advantage = rich_gain - cheap_gain
        needed = max(2 * math.sqrt(advantage @ advantage), 0.1 * abs(cheap_gain.sum()))
        return rich if advantage.sum() > needed else cheap

    def predict_held_out(self, held: np.ndarray) -> None:
        """Fill `indexes` for the instances marked true, from a fit on the others."""
        booster = self._examples.fit(self._inputs, ~held[self._examples.instance])
        run, check = np.nonzero(self.alive)
        for number in range(len(self.checks)):
            rows = held[self.table.instance[run]] & (check == number)
            if rows.any():
                rates, widths = (each[number : number + LOOK_AHEAD] for each in (self.rates, np.diff(self.edges)))
                inputs, margins = np.pad(self._matrix[rows], ((0, 0), (0, 2)), constant_values=number), []
                for ahead in range(len(rates)):
                    inputs[:, -1] = ahead
                    margins.append(_margins(booster, inputs))
                self.indexes[run[rows], number] = log_indexes(
                    np.column_stack(margins) + np.log(rates * widths), 0.0, widths
                )
                self._next_margins[run[rows], number] = margins[0]

    def calibration(self) -> list[list[float]]:
        """Finishes in the next interval: expected, given the instance's own rate, and seen."""
        relative = self._next_margins[self.alive]
        expected = self.expected[self.alive] * np.exp(relative)
        return calibration(expected, self.finishes[self.alive], order_by=relative)

    def predictor(self) -> HazardPredictor:
        booster = self._examples.fit(self._inputs, np.ones(len(self._inputs), dtype=bool))
        trees, used = without_unused(trees_from_xgboost(booster), len(self.features) + 2, keep_last=2)
        features = FeatureSet([self.features.features[each] for each in used], self._tick)
        return HazardPredictor(features, trees, edges=self.edges, log_rates=np.log(self.rates).tolist())
