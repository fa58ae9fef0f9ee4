"""How well a predictor did on runs that it was not fitted on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata

from mulligan.runs.run_table import RunTable


def long_runs(table: RunTable, alive: np.ndarray) -> tuple[np.ndarray, float]:
    """Which of the runs `alive` have not succeeded by their median, and that median.

    A run that failed or was censored never succeeds, so it is long however soon it ended.
    """
    lengths = np.where(table.solved, table.lengths, np.inf)[alive]
    finished = lengths[np.isfinite(lengths)]
    median = float(min(np.median(lengths), finished.max(initial=0)))
    if (lengths <= median).all():
        median = float(lengths[lengths < median].max(initial=0))
    return lengths > median, median


def auc(scores: np.ndarray, positive: np.ndarray) -> float | None:
    """The chance that a positive outscores a negative; None unless there are both."""
    count = int(positive.sum())
    if count in (0, len(positive)):
        return None
    return float((rankdata(scores)[positive].sum() - count * (count + 1) / 2) / (count * (len(positive) - count)))


def auc_within(scores: np.ndarray, positive: np.ndarray, instance: np.ndarray) -> float | None:
    """The mean AUC among the runs of one instance. Only this kind of skill helps to decide on a restart."""
    starts = np.flatnonzero(np.diff(instance)) + 1
    own = (auc(*pair) for pair in zip(np.split(scores, starts), np.split(positive, starts), strict=True))
    known = [value for value in own if value is not None]
    return float(np.mean(known)) if known else None


def class_scores(
    classes: Sequence[str], truth: np.ndarray, guessed: np.ndarray, scores: np.ndarray, instance: np.ndarray
) -> dict[str, Any]:
    """`scores` rises with the evidence for the last class."""
    is_last = truth == len(classes) - 1
    return {
        "runs": len(truth),
        "accuracy": {
            name: float((guessed[truth == number] == number).mean())
            for number, name in enumerate(classes)
            if (truth == number).any()
        },
        "auc": auc(scores, is_last),
        "auc_within_instances": auc_within(scores, is_last, instance),
    }


def calibration(predicted: np.ndarray, happened: np.ndarray, order_by: np.ndarray | None = None) -> list[list[float]]:
    """Pairs of the mean prediction and the observed share, from the lowest predictions to the highest."""
    groups = np.array_split(
        np.argsort(predicted if order_by is None else order_by, kind="stable"), min(8, len(predicted))
    )
    return [[float(predicted[rows].mean()), float(happened[rows].mean())] for rows in groups]
