import subprocess
import sys

import numpy as np
import pytest

from mulligan import MulliganError
from mulligan.features.depth_profile import DepthProfile
from mulligan.solvers.builtin import search_tree


@pytest.fixture
def plain_search_tree(monkeypatch):
    """Its functions as Python, since the compiled ones can be called only from a kernel."""
    for name, function in list(vars(search_tree).items()):
        if hasattr(function, "py_func"):
            monkeypatch.setattr(search_tree, name, function.py_func)


@pytest.mark.parametrize("seed", range(5))
def test_it_gives_the_signals_of_the_built_in_solvers_after_every_node(seed, plain_search_tree):
    random, (path, tally), profile = np.random.default_rng(seed), search_tree.new_tree(500), DepthProfile(100)
    search_tree.start_tree(path, tally)
    path[0, search_tree.ASSIGNED] = 0.07
    profile.node(0, 7)
    depth, failed, expected = 0, False, np.zeros(len(search_tree.TREE_SIGNALS))
    for _ in range(400):
        share, domain_size, assigned = 1 / random.integers(2, 5), random.uniform(2, 4), random.integers(101)
        if not failed:
            depth = search_tree.descend(path, tally, share, domain_size)
        search_tree.note_node(path, tally, assigned / 100)
        profile.node(depth, assigned, share=share, domain_size=domain_size)
        if failed := random.random() < min(depth / 16, 0.7):
            depth = search_tree.backtrack(path, tally)
            profile.dead_end()
            if depth == 0:
                break
        search_tree.write_tree_signals(path, tally, expected)
        own = {"domain_size": path[depth, search_tree.SLACK], "dead_end_domain_size": tally[search_tree.END_SLACK]}
        both = dict(zip(search_tree.TREE_SIGNALS, expected, strict=True)) | own
        assert profile.signals() == pytest.approx(both, rel=1e-14)
    assert profile.dead_ends > 3


def explore(profile, depth, ways, told):
    profile.node(depth, depth, told)
    if depth == 4:
        profile.dead_end()
        assert np.isfinite(list(profile.signals().values())).all()
    for _ in range(ways if depth < 4 else 0):
        explore(profile, depth + 1, ways, told)


@pytest.mark.parametrize(("ways", "told"), [(1, 1), (2, 2), (3, 3), (3, 2)])
def test_a_whole_tree_of_any_width_is_pruned_exactly_once(ways, told):
    profile = DepthProfile(4)
    for _ in range(2):  # the root starts a new run
        explore(profile, 0, ways, told)
    assert (profile.nodes, profile.dead_ends) == (sum(ways**depth for depth in range(1, 5)), ways**4)
    assert profile.signals()["pruned"] == pytest.approx(1)
    assert 2 ** profile.signals()["log_tree_size"] == pytest.approx(profile.nodes)


@pytest.mark.parametrize(
    ("node", "message"), [((1, 40), "their number"), ((3, 0.5), "every node"), ((1, 0.5, 0), "one branch")]
)
def test_a_node_that_cannot_be_is_named(node, message):
    with pytest.raises(MulliganError, match=message):
        DepthProfile().node(*node)


def test_it_needs_no_numba():
    code = "import sys, mulligan.features.depth_profile; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
