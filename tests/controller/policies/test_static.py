import itertools

import pytest

import mulligan


@pytest.mark.parametrize(
    ("text", "cutoffs"),
    [
        ("luby:1", [1, 1, 2, 1, 1, 2, 4, 1, 1, 2, 1, 1, 2, 4, 8]),
        ("frisch:1,3,2", [1, 1, 3, 1, 1, 3, 9, 1, 1, 3, 1, 1, 3, 9, 27]),
        ("frisch:2,2,3", [2, 2, 2, 4, 2, 2, 2, 4, 2, 2, 2, 4, 8]),
        ("fixed:500", [500, 500]),
        ("linear:100", [100, 200, 300]),
        ("geometric:100,1.5", [100, 150, 225]),
        ("fixed:0.5s", [0.5]),
        ("Luby:2m", [120, 120, 240]),
    ],
)
def test_cutoffs(text, cutoffs):
    assert list(itertools.islice(mulligan.load(text).cutoffs(), len(cutoffs))) == cutoffs


@pytest.mark.parametrize(
    "text",
    [
        "fixed",
        "fixed:0",
        "fixed:-1",
        "fixed:nan",
        "luby:x",
        "geometric:1,0.5",
        "frisch:1,2,1",
        "none:3",
        "lubby:3",
        "fixed:1,2",
        "glue:x",
        "hybrid",
    ],
)
def test_bad_policies_are_refused(text):
    with pytest.raises(mulligan.MulliganError, match=text[:4]):
        mulligan.load(text)
