import shutil

import pytest

import mulligan
from mulligan.solvers.instances import find_instances
from mulligan.solvers.registry import make_solver


@pytest.fixture
def jobs(tmp_path):
    """A MiniZinc model with two data files, and an include in the folder above."""
    folder = tmp_path / "project" / "jobs"
    folder.mkdir(parents=True)
    (folder.parent / "lib.mzn").write_text("int: extra = 1;")
    (folder / "sum.mzn").write_text('include "../lib.mzn"; int: n; var 0..9: x; constraint x = n + extra;')
    for number in (1, 2):
        (folder / f"{number}.dzn").write_text(f"n = {number};")
    return folder


def test_a_packed_instance_needs_none_of_the_original_files(jobs):
    solver = make_solver("minizinc")
    packed = [each.packed() for each in find_instances(jobs, solver)]
    shutil.rmtree(jobs.parent)
    for instance, expected in zip(packed, (b"x = 2", b"x = 3"), strict=True):
        with instance.opened_by(solver) as search:
            assert expected in search.run(next(mulligan.Controller(mulligan.load("none")))).output


def test_a_changed_include_makes_another_instance(jobs):
    before = find_instances(jobs, make_solver("minizinc"))
    (jobs.parent / "lib.mzn").write_text("int: extra = 2;")
    after = find_instances(jobs, make_solver("minizinc"))
    assert [each.name for each in before] == [each.name for each in after] == ["1.dzn", "2.dzn"]
    assert not {each.file.digest for each in before} & {each.file.digest for each in after}
