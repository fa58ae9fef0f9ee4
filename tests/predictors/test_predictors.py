import json

import numpy as np
import pytest
import xgboost
from sklearn.feature_selection import f_classif
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

import mulligan
from mulligan.features import FeatureSet, candidate_features
from mulligan.predictors import BoostedPredictor, FisherSelector, TreePredictor
from mulligan.predictors.classifier import Classifier
from mulligan.predictors.forest import Forest
from mulligan.predictors.plain_trees import tree_from_sklearn, trees_from_xgboost
from mulligan.predictors.selection import fisher_scores


def problem(classes=2, rows=1500, missing=0.1, seed=0):
    random = np.random.default_rng(seed)
    features = random.normal(size=(rows, 6))
    labels = np.digitize(features[:, 0] + features[:, 1] + random.normal(0, 0.5, rows), [-0.5, 0.8][: classes - 1])
    features[random.random(features.shape) < missing] = np.nan
    return features, labels


def on_the_thresholds(trees, features):
    """Rows that sit on each split and on the doubles either side of it."""
    rows = []
    for row, (feature, threshold, *_) in zip(
        features, (node for tree in trees for node in tree if len(node) > 1), strict=False
    ):
        for value in (
            (np.nextafter(threshold, -np.inf), threshold, np.nextafter(threshold, np.inf)) if threshold < 1e30 else ()
        ):
            rows.append(np.where(np.arange(len(row)) == feature, value, row))
    return np.vstack([features[:300], *rows])


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("kind", [TreePredictor, BoostedPredictor])
def test_exported_predictions_equal_the_librarys(kind, classes):
    features, labels = problem(classes)
    fitted = kind().fit(features, labels)
    trees, settings = json.loads(json.dumps(fitted.export()))
    names = FeatureSet(candidate_features("abcdef", ["progress"])[:6])
    classifier = Classifier(names, trees, classes="xyz"[:classes], **settings)
    rows = on_the_thresholds(trees, problem(seed=1)[0])
    np.testing.assert_allclose(
        [classifier.probabilities(row) for row in rows.tolist()], fitted.predict_proba(rows), atol=1e-5
    )


def test_a_deep_tree_with_many_missing_values():
    features, labels = problem(missing=0.4)
    fitted = DecisionTreeClassifier(random_state=0).fit(features, labels)
    forest = Forest([tree_from_sklearn(fitted, range(6))], [0, 0], 6)
    rows = on_the_thresholds(forest.trees, problem(missing=0.4, seed=1)[0])
    np.testing.assert_array_equal([forest.predict(row) for row in rows.tolist()], fitted.predict_proba(rows))


def test_a_swept_feature_gives_one_output_for_each_value():
    features, labels = problem()
    features[:, 5] = np.arange(len(labels)) % 3
    booster = xgboost.train({"base_score": 0, "nthread": 1}, xgboost.DMatrix(features, labels * features[:, 5]), 10)
    forest = Forest(trees_from_xgboost(booster), [0], 6, sweep=range(3))
    for row in features[:50]:
        expected = booster.inplace_predict(np.array([[*row[:5], value] for value in range(3)]))
        np.testing.assert_allclose(forest.predict(row[:5].tolist()), expected, atol=1e-5)


@pytest.mark.parametrize(
    "tree", [[[0, 1.0, True, 0, 0]], [[0, 1.0, True, 1, 2], [[1.0]], [0, 2.0, True, 0, 1]], [[0, 1.0, True, 5, 6]]]
)
def test_a_cycle_cannot_hang_it(tree):
    with pytest.raises(mulligan.MulliganError, match="cycle"):
        Forest([tree], [0], 1)


def test_fisher_scores_are_proportional_to_the_f_statistic():
    features, labels = problem(missing=0)
    np.testing.assert_allclose(fisher_scores(features, labels) * (len(labels) - 2), f_classif(features, labels)[0])


def test_the_filter_drops_a_near_copy():
    features, labels = problem(missing=0)
    features[:, 2] = features[:, 0] + 0.5 * features[:, 3]
    assert set(FisherSelector(max_features=2).fit(features, labels).columns_) == {0, 1}


def test_the_beam_search_finds_the_features_that_matter():
    assert TreePredictor().fit(*problem(missing=0)).columns_ == (0, 1)


@pytest.mark.parametrize("kind", [TreePredictor, BoostedPredictor])
def test_they_work_in_a_pipeline(kind):
    features, labels = problem(rows=600)
    scores = cross_val_score(
        make_pipeline(FisherSelector(), kind()),
        features,
        labels,
        groups=np.arange(600) // 20,
        cv=GroupKFold(3),
        scoring="roc_auc",
    )
    assert scores.min() > 0.75


def test_boosted_probabilities_are_calibrated():
    chances = BoostedPredictor().fit(*problem(rows=5000)).predict_proba(problem(rows=20_000, seed=1)[0])[:, 1]
    labels = problem(rows=20_000, seed=1)[1]
    for rows in np.array_split(np.argsort(chances), 8):
        assert chances[rows].mean() == pytest.approx(labels[rows].mean(), abs=0.05)
