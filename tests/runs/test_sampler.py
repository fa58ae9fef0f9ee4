import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mulligan.runs.sampler import grid_until
from tests.helpers import plain_run


@given(st.lists(st.integers(1, 300), min_size=1, max_size=40))
def test_each_grid_point_holds_the_last_report_before_it(steps):
    efforts, grid = np.cumsum(steps).tolist(), grid_until(20_000, 1.0)
    run = plain_run(sample_points=grid)
    for effort in efforts:
        run.report(effort, reported_at=effort)
    run.finish(20_001)
    expected = [max((each for each in efforts if each <= point), default=np.nan) for point in grid]
    np.testing.assert_array_equal(run.trace().values_at(grid, ["reported_at"])[:, 0], expected)


def test_a_trace_grows_with_the_logarithm():
    run = plain_run(sample_points=grid_until(2**16, 1.0))
    for effort in range(1, 2**16 + 1):
        run.report(effort, depth=effort)
    assert len(run.trace().at) == 8 + 8 * 13


def test_a_signal_keeps_its_value():
    run = plain_run(sample_points=grid_until(8, 1.0))
    run.report(1, a=1)
    run.report(2, b=5)
    run.report(4, a=2)
    np.testing.assert_array_equal(run.trace().values_at([1, 3, 4], "ab"), [[1, np.nan], [1, 5], [2, 5]])
