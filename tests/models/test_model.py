import json
import pickle
import shutil
from pathlib import Path

import pytest

import mulligan
from mulligan.models.loading import shipped_models
from mulligan.models.model import _checksum
from tests.helpers import control_toy
from tests.training.test_events import live_effort

FIXTURES = Path(__file__).parent.parent / "fixtures"


def resealed(text, change):
    content = json.loads(text)
    del content["checksum"]
    change(content)
    return json.dumps({**content, "checksum": _checksum(content)})


def test_a_saved_model_decides_alike(toy_model, tmp_path):
    toy_model.save(tmp_path / "model.json")
    (tmp_path / "windows.json").write_text(json.dumps(json.loads(toy_model.text()), indent=2), "utf-16", newline="\r\n")
    copies = [
        mulligan.load(tmp_path / "model.json"),
        mulligan.load(tmp_path / "windows.json"),
        pickle.loads(pickle.dumps(toy_model)),
    ]
    for seed in range(10):
        assert {control_toy(each, seed).effort for each in copies} == {control_toy(toy_model, seed).effort}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace('"overhead": 0.0', '"overhead": 1.0'), "edited"),
        (lambda text: text.replace('"version": 3', '"version": 4'), "version 4.*upgrade"),
        (lambda text: "[]", "not a Mulligan model"),
        (lambda text: "[" * 100_000, "not a whole JSON"),
        (lambda text: resealed(text, lambda content: content.pop("policy")), "'policy' is missing"),
        (lambda text: resealed(text, lambda content: content["policy"].update(checks=[0])), "damaged"),
        (
            lambda text: resealed(text, lambda content: content["predictor"].update(trees=[[[0, 1, True, 0, 0]]])),
            "cycle",
        ),
    ],
)
def test_a_damaged_model_is_refused(toy_model, tmp_path, damage, message):
    (tmp_path / "model.json").write_text(damage(toy_model.text()))
    with pytest.raises(mulligan.MulliganError, match=message):
        mulligan.load(tmp_path / "model.json")


def test_a_failed_write_keeps_the_old_file(toy_model, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(mulligan.MulliganError, match="No space"):
        toy_model.save(tmp_path / "model.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_shipped_models_load_by_name_and_say_how_to_rebuild_them(squares):
    assert {"csp-qwh27", "csp-qwh25b", "csp-qwh32", "dpll-qwh30b"} <= set(shipped_models())
    for name in shipped_models():
        assert f"python -m benchmarks.ship {name}" in mulligan.show(name)
    assert mulligan.solve(squares[0], "csp-qwh27").status == "sat"


def test_a_version_1_store_opens_whole(tmp_path):
    stored = mulligan.read_runs(shutil.copy(FIXTURES / "store-v1.db", tmp_path))
    assert (stored.unit, stored.solver["name"]) == ("nodes", "csp")
    assert stored.runs == mulligan.read_runs(FIXTURES / "store-v1.jsonl").runs


@pytest.mark.parametrize("name", ["index", "hybrid", "mdp", "static"])
def test_version_1_models_decide_as_they_did(name):
    model, expected = (
        mulligan.load(FIXTURES / f"{name}-v1.json"),
        json.loads((FIXTURES / "efforts-v1.json").read_text()),
    )
    assert [control_toy(model, seed).effort for seed in range(10)] == expected[name]
    assert "Policy:" in mulligan.show(model)


@pytest.mark.parametrize("name", ["index", "events"])
def test_version_2_models_decide_as_they_did(name):
    model = mulligan.load(FIXTURES / f"{name}-v2.json")
    efforts = [live_effort(model, seed) if model.events else control_toy(model, seed).effort for seed in range(10)]
    assert efforts == json.loads((FIXTURES / "efforts-v2.json").read_text())[name]


@pytest.mark.parametrize(
    "outlook", [[0, [], [], [], []], [-1, [1], [0], [0], []], [0, [1], [0], [0], [[99, 0, 1, 0, 1]]], [0, [1], [0]]]
)
def test_a_damaged_outlook_is_refused(tmp_path, outlook):
    def damage(content):
        content["predictor"]["outlooks"][0] = outlook

    (tmp_path / "model.json").write_text(resealed((FIXTURES / "index-v2.json").read_text(), damage))
    with pytest.raises(mulligan.MulliganError, match="damaged"):
        mulligan.load(tmp_path / "model.json")
