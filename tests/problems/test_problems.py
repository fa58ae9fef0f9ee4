import bz2
import gzip
import lzma
import resource
import subprocess
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

import mulligan
from mulligan.problems.dimacs import read_dimacs
from mulligan.problems.instances import read_instance
from mulligan.problems.quasigroups import quasigroup_completion, quasigroup_with_holes, random_latin_square
from mulligan.problems.random_formulas import flat_graph, small_world_graph
from mulligan.problems.squares import ExactCover
from mulligan.runs.formats.labels import read_labels
from tests.helpers import MULLIGAN, all_solutions, is_completion, is_satisfiable

SATLIB = "c p cnf 9 9\np cnf 3  2 \n 1 -2\n0\n2 3 0\n%\n0\n\n"


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lzma.compress, bz2.compress, lambda raw: raw.decode().encode("utf-16")]
)
def test_satlib_ending_and_commented_header(tmp_path, pack):
    (tmp_path / "f.cnf").write_bytes(pack(SATLIB.encode()))
    formula = read_dimacs(tmp_path / "f.cnf")
    assert (formula.variables, formula.clauses()) == (3, [[1, -2], [2, 3]])


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("f.cnf", "c\np cnf 2 2\n1 0\nc note\n2 x 0\n", 5),
        ("f.cnf", "p cnf 2 2\n1 0\n\n3 0\n", 4),
        ("f.cnf", "p cnf 2 1\n1 0\n2 0\n", 3),
        ("f.cnf", "p cnf 2 2\n1 0\n", 2),
        ("f.cnf", "1 2 0\n", 1),
        ("s.pls", "order 2\n0 1\n1\n", 3),
        ("s.pls", "order 2\n0 2\n1 0\n", 2),
        ("s.pls", "order 2\n0 1\n", 2),
        ("s.pls", "", 1),
    ],
)
def test_errors_name_the_file_and_line(tmp_path, name, text, line):
    (tmp_path / name).write_text(text)
    with pytest.raises(mulligan.MulliganError, match=f"{name}, line {line}:"):
        read_instance(tmp_path / name)


def test_kissats_verdicts(public_data):
    folder = public_data / "dimacs"
    for name, verdict in map(str.split, (folder / "verdicts.tsv").read_text().splitlines()[1:]):
        if verdict == "accept":
            read_dimacs(folder / name)
        else:
            with pytest.raises(mulligan.MulliganError, match=r"line \d"):
                read_dimacs(folder / name)
    assert read_dimacs(folder / "comments").clauses() == [[1], [2]]


@pytest.mark.slow
def test_a_huge_header_is_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "f.cnf").write_text("p cnf 2000000000 1\n1 0\n")
    done = subprocess.run(
        [*MULLIGAN, "solve", tmp_path / "f.cnf"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31)),
    )
    assert done.returncode == 1
    assert "exceed the limit" in done.stderr


@pytest.mark.slow
def test_squares_are_uniform():
    random = np.random.default_rng(0)
    counts = Counter(random_latin_square(4, random).tobytes() for _ in range(12_000))
    assert len(counts) == 576
    assert chisquare(list(counts.values())).pvalue > 0.001


def test_balanced_holes_are_spread_evenly():
    random = np.random.default_rng(0)
    assert is_completion(random_latin_square(9, random).tolist(), np.full((9, 9), -1))
    holes = quasigroup_with_holes(random, order=9, holes=31, balanced=True) == -1
    assert holes.sum() == 31
    assert {*holes.sum(axis=0), *holes.sum(axis=1)} == {3, 4}


def test_the_encoding_has_one_model_for_each_completion():
    cover = ExactCover(np.array([[0, 1, 2], [-1, -1, -1], [-1, -1, -1]]))
    models = all_solutions(cover.formula().variables, cover.formula().clauses())
    assert len(models) == 2
    assert all(
        is_completion(cover.filled_with([each - 1 for each in model if each > 0]).tolist(), cover.square)
        for model in models
    )


def test_completion_problems_have_no_clash_and_may_be_unsatisfiable():
    covers = [ExactCover(quasigroup_completion(np.random.default_rng(seed), order=8, holes=34)) for seed in range(30)]
    assert not any(each.contradictory or each.holes != 34 for each in covers)
    assert {each.formula().has_empty_clause() or not is_satisfiable(each.formula()) for each in covers} == {True, False}


def test_graphs():
    random = np.random.default_rng(0)
    flat = flat_graph(random, 50, 115, 3)
    assert len({frozenset(edge) for edge in flat}) == 115
    assert np.ptp(np.bincount(np.ravel(flat))) <= 2
    near = [min(second - first, 100 - second + first) <= 4 for first, second in small_world_graph(random, 100, 8, 0.25)]
    assert len(near) == 400
    assert 300 <= sum(near) < 315


def test_flat_instances_are_colourable(tmp_path):
    assert all(
        is_satisfiable(read_instance(path))
        for path in mulligan.generate("flat", out=tmp_path, count=5, vertices=50, edges=115)
    )


def test_labels_and_the_filter_are_right(tmp_path):
    paths = mulligan.generate("ksat", out=tmp_path, count=20, variables=30, clauses=130, label=True)
    labels = read_labels(tmp_path / "labels.csv")
    assert labels == {path.name: "sat" if is_satisfiable(read_instance(path)) else "unsat" for path in paths}
    kept = mulligan.generate("ksat", out=tmp_path / "kept", count=3, variables=30, clauses=130, keep="unsat")
    assert [path.name for path in kept] == [name for name, label in labels.items() if label == "unsat"][:3]


def test_generate_never_overwrites_other_content(tmp_path):
    (path,) = mulligan.generate("qwh", out=tmp_path, order=5, holes=9)
    assert mulligan.generate("qwh", out=tmp_path, order=5, holes=9) == [path]
    path.write_text("mine")
    with pytest.raises(mulligan.MulliganError, match="other content"):
        mulligan.generate("qwh", out=tmp_path, order=5, holes=9)
