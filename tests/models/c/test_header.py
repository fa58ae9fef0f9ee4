"""The exported header, compiled strictly and with the sanitizers, against the Python that it mirrors."""

import json
import math
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mulligan
from mulligan.engine.active_run import ActiveRun
from mulligan.features import DepthProfile, FeatureSet, candidate_features, register_feature_group
from mulligan.features.groups import GROUPS, WINDOW_GROUPS
from mulligan.models.c import literals
from mulligan.models.c.index import feature_table
from mulligan.models.model import Model
from mulligan.runs import Run, RunSet, Trace
from mulligan.runs.sampler import FINE_TICK, grid_until

HERE = Path(__file__).parent
FIXTURES = HERE.parent.parent / "fixtures"
STRICT = "-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wundef -Wdouble-promotion -Werror".split()
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all".split()
C99, CPP = ["gcc", "-std=c99"], ["g++", "-std=c++11", "-x", "c++"]
OUTCOMES = ("censored", "solved", "failed")
ODD_NAMES = ('a"b\\', "*/ ??/ %s\n#error", "größe 損失", "\x01" + "7")


def build(folder, source, policy="none", compiler=C99, flags=SANITIZERS):
    mulligan.export(policy, folder / "policy.h")
    if isinstance(source, str):
        (folder / "main.c").write_text(f'#include "policy.h"\n{source}')
        source = folder / "main.c"
    done = subprocess.run(
        [*compiler, *STRICT, *flags, f"-I{folder}", source, "-o", folder / "main", "-lm"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return folder / "main"


def execute(program, *arguments, given=""):
    command = [program, *map(str, arguments)]
    # The leak check needs ptrace, which containers may forbid, and the header allocates nothing.
    done = subprocess.run(command, input=given, capture_output=True, text=True, env={"ASAN_OPTIONS": "detect_leaks=0"})
    assert done.returncode == 0, done.stderr
    return done


def table(text):
    return [[float(word) for word in line.split()] for line in text.splitlines()]


def script(runs):
    names = runs[0].trace.signals
    words = [len(names), *(word for name in names for word in (len(name.encode()), *name.encode())), len(runs)]
    for run in runs:
        words += [run.length, OUTCOMES.index(run.outcome), len(run.trace.at)]
        words += np.column_stack([run.trace.at, run.trace.values]).ravel().tolist()
    return " ".join(map(str, words))


def play(active, run):
    checks = 0.0
    for effort, values in zip(run.trace.at.tolist(), run.trace.values.tolist(), strict=True):
        if active.report_all(effort, dict(zip(run.trace.signals, values, strict=True))):
            return checks
        checks += active.next_check if active.next_check < math.inf else 0
    if run.outcome != "censored":
        (active.finish if run.solved else active.fail)(run.length)
    return checks


def same_decisions(folder, policy, runs, deadline, episodes=12, compiler=C99):
    """Every run's seed, length, outcome and checks. Returns the outcomes that occurred."""
    policy, expected = mulligan.load(policy), []
    for episode in range(episodes):
        controller = mulligan.Controller(policy, deadline, episode - 1)
        for active in controller:
            checks = play(active, runs[active.seed % len(runs)])
            expected.append([active.seed, controller.effort, active.stopped, active.solved, active.failed, checks])
    program = folder / "main"
    if not program.exists():
        build(folder, HERE / "play.c", policy, compiler)
    done = execute(program, deadline, episodes, given=script(runs))
    assert not done.stderr
    assert table(done.stdout) == expected
    return {outcome for row in expected for outcome, seen in zip(OUTCOMES, row[2:5], strict=True) if seen}


def rough_runs(signals=("loss", "late"), *, count=120, scale=1.0, solved=0.04, seed=0):
    """Uneven and repeated efforts, ties, gaps, infinities and failures. The last signal arrives part of the way in."""
    random, runs = np.random.default_rng(seed), []
    for number in range(count):
        quality = random.normal()
        at = np.cumsum(np.floor(random.exponential(1.12 ** np.arange(random.integers(20, 60)))))
        values = np.round(quality + random.normal(0, 0.5, (len(at), len(signals))), 1)
        values[random.random(values.shape) < 0.1] = np.nan
        values[random.random(values.shape) < 0.01] = np.inf
        values[: random.integers(5, 25), -1] = np.nan
        success = bool(random.random() < solved * 4 * (quality < -0.7))
        trace = Trace(at * scale, tuple(signals), values)
        runs.append(Run("a", number, (at[-1] + 1) * scale, success, trace, outcome="failed"))
    return runs


def with_gaps(runs, seed=0):
    random = np.random.default_rng(seed)
    for run in runs:
        values = np.where(random.random(run.trace.values.shape) < 0.05, np.nan, run.trace.values)
        yield Run(run.instance, run.seed, run.length, run.solved, Trace(run.trace.at, run.trace.signals, values))


def finite(trace):
    return replace(trace, values=np.where(np.isinf(trace.values), np.nan, trace.values))


def altered(model, **entries):
    return Model({**mulligan.load(model).content, **entries})


pytestmark = [pytest.mark.filterwarnings("ignore::mulligan.MulliganWarning")]


@pytest.mark.slow
@pytest.mark.parametrize("policy", "none fixed:2000 linear:7 luby:10 geometric:3,1.3 frisch:2,2.5,3".split())
def test_static_schedules(policy, tmp_path):
    assert {"solved", "failed"} <= same_decisions(tmp_path, policy, rough_runs(), 5e4, 6)


@pytest.mark.slow
def test_forecast(tmp_path):
    assert same_decisions(tmp_path, "forecast:lowest:late", rough_runs(), 5e4, 20) == set(OUTCOMES)


@pytest.mark.slow
def test_ranking_recorded_runs(square_runs, tmp_path):
    assert "solved" in same_decisions(tmp_path, "highest:near_miss", square_runs, 1e5, 60, CPP)


@pytest.fixture(scope="module")
def square_runs(square_store):
    return [run for run in mulligan.read_runs(square_store).runs if run.trace and run.length > 40][:200]


@pytest.mark.slow
@pytest.mark.parametrize("compiler", [C99, CPP], ids=["c", "c++"])
def test_a_shipped_model_on_recorded_runs(compiler, square_runs, tmp_path):
    runs = list(with_gaps(square_runs))
    assert {"solved", "censored"} <= same_decisions(tmp_path, "csp-qwh27", runs, 1e5, 150, compiler)


@pytest.mark.slow
def test_a_model_of_the_first_version(tmp_path):
    model = mulligan.load(FIXTURES / "index-v1.json")
    assert "censored" in same_decisions(tmp_path, model, rough_runs((*model.signals, "late")), 1e5)


def model_with_everything():
    """Scores, standing and an event, beside the trees of a shipped model."""
    model = mulligan.load("csp-qwh27")
    predictor, policy, random = model.policy.predictor, model.policy, np.random.default_rng(0)
    outlooks = [
        each._replace(lead=3.0, slopes=random.random(len(each.widths)).tolist(), terms=[(0, -1, 0.8, 0.1, -2.0)])
        for each in predictor.outlooks
    ]
    saved = {key: value for key, value in model.content["predictor"].items() if key != "log_rates"}
    events = [("late", 0.0, math.log(policy.restart_value), 1.0, 0.7)]
    standing = np.linspace(0.9, 0.3, len(policy.checks)).tolist()
    settings = {**policy.saved(), "centring": 0.0, "standing": standing, "event_checks": events}
    return altered(
        model, predictor={**saved, "outlooks": outlooks}, policy=settings, guard={"threshold": 2e4, "luby": 50}
    )


@pytest.mark.slow
def test_scores_standing_and_events(tmp_path):
    model = model_with_everything()
    assert same_decisions(tmp_path, model, rough_runs(model.signals), 1e5) == set(OUTCOMES)


@pytest.mark.slow
def test_a_model_that_is_trained_now_on_every_feature_group(tmp_path):
    runs = [replace(run, instance=str(run.seed % 20)) for run in rough_runs(ODD_NAMES, count=390, solved=0.2)]
    runs = [replace(run, trace=finite(run.trace)) for run in runs]
    model = mulligan.train(RunSet(runs), policy="index", features=GROUPS, deadline=1e5)
    assert {"solved", "censored"} <= same_decisions(tmp_path, model, runs, 1e5, 40)


@pytest.mark.slow
@pytest.mark.parametrize("compiler", [C99, CPP], ids=["c", "c++"])
def test_the_optimizer_finds_nothing_to_warn_of(compiler, tmp_path):
    for policy in ("luby:10", "lowest:loss", model_with_everything()):
        build(tmp_path, HERE / "play.c", policy, compiler, ["-O2"])


@pytest.mark.slow
def test_the_guard_and_the_overhead(tmp_path):
    model = altered("csp-qwh27", guard={"threshold": 700, "luby": 30}, overhead=2.5)
    assert "censored" in same_decisions(tmp_path, model, rough_runs(model.signals, solved=0), 5e4, 3)


@pytest.mark.slow
def test_a_model_that_gets_none_of_its_signals_falls_back_on_its_schedule(tmp_path):
    model = altered("csp-qwh27", baselines=["luby:17"])
    assert "censored" in same_decisions(tmp_path, model, rough_runs(), 5e4, 3)


@pytest.mark.slow
@pytest.mark.parametrize("tick", [1.0, FINE_TICK, 0.0])
def test_every_built_in_feature(tick, tmp_path):
    names, horizons = ("loss", "flat", "late"), (3.0, 40.0, 512.0)
    features = FeatureSet(candidate_features(names), tick)
    points = features.sample_points(horizons)
    runs = rough_runs(names, count=25)
    for run in runs:
        run.trace.values[:, 1] = 0.3 * (run.seed % 2)
    parts = [
        literals.template("opening"),
        literals.defines(signal_count=3, sample_point_count=len(points) + 60, tick=tick),
        *map(literals.template, ("run", "window", "feature_set")),
        feature_table(features, names),
        """int main(void) {
            static mulligan_run run;
            double horizon;
            while (scanf("%lf %d", &horizon, &run.samples) == 2) {
                for (int sample = 0; sample < run.samples; sample++) {
                    double *row = run.sample_signals[sample];
                    if (scanf("%lf %lf %lf %lf", &run.sample_efforts[sample], row, row + 1, row + 2) != 4) return 1;
                }
                for (int each = 0; each < MULLIGAN_FEATURE_COUNT; each++)
                    printf("%.17g ", mulligan_feature_at(&mulligan_features[each], &run, horizon));
                puts("");
            }
        }""",
    ]
    (tmp_path / "features.c").write_text("\n".join(parts))
    given, expected = [], []
    for run in runs:
        trace = finite(run.trace)
        for horizon in horizons:
            given += [horizon, len(trace.at), *np.column_stack([trace.at, trace.values]).ravel().tolist()]
            expected.append(features.row(trace, horizon))
    found = table(execute(build(tmp_path, tmp_path / "features.c"), given=" ".join(map(str, given))).stdout)
    assert np.isfinite(expected).any(axis=0).sum() > 0.95 * len(features) and np.isnan(expected).any()
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "scale", "tick"), [("nodes", 1.0, 1.0), ("seconds", 0.001, FINE_TICK)])
def test_recorded_runs_read_back_as_python_would_have_kept_them(unit, scale, tick, tmp_path):
    runs = rough_runs(ODD_NAMES, count=40, scale=scale, solved=0.2)
    program = build(tmp_path, HERE / "play.c")
    assert not execute(program, math.inf, 1, tmp_path / "runs.jsonl", unit, given=script(runs)).stderr
    read, grid = mulligan.read_runs(tmp_path / "runs.jsonl"), grid_until(3000, tick)
    assert (read.unit, len(read), read.runs[0].instance) == (unit, 40, 'a "b"\\\néé')
    for run, found in zip(runs, read.runs, strict=True):
        active = ActiveRun(1, (math.inf, 3000), sample_points=grid)
        play(active, run)
        assert (found.length, found.outcome) == (active.effort, active.outcome)
        efforts = [point for point in grid if point <= found.length]
        np.testing.assert_array_equal(*(each.values_at(efforts, ODD_NAMES) for each in (found.trace, active.trace())))
        assert found.trace.arrival(ODD_NAMES[-1]) == pytest.approx(finite(run.trace).arrival(ODD_NAMES[-1]))
    assert {run.outcome for run in read.runs} >= {"solved", "failed"}


@pytest.mark.slow
def test_the_depth_profile(tmp_path):
    source = """int main(void) {
        static mulligan_profile profile;
        double assigned, share, domain_size, signals[MULLIGAN_PROFILE_COUNT];
        int depth, ways, failed;
        mulligan_profile_start(&profile, 50, 0);
        for (int each = 0; each < MULLIGAN_PROFILE_COUNT; each++) fprintf(stderr, "%s ", mulligan_profile_names[each]);
        while (scanf("%d %lf %d %lf %lf %d", &depth, &assigned, &ways, &share, &domain_size, &failed) == 6) {
            mulligan_profile_weighted_node(&profile, depth, assigned, ways, share, domain_size);
            if (failed) mulligan_profile_dead_end(&profile);
            mulligan_profile_signals(&profile, signals);
            for (int each = 0; each < MULLIGAN_PROFILE_COUNT; each++) printf("%.17g ", signals[each]);
            puts("");
        }
        for (depth = 1; depth < 2 * MULLIGAN_MAX_DEPTH; depth++) mulligan_profile_node(&profile, depth, 1, 2);
        return profile.depth != MULLIGAN_MAX_DEPTH;
    }"""
    random, profile, depth, given, expected = np.random.default_rng(0), DepthProfile(50), 1, [], []
    for _ in range(500):
        node = (depth, int(random.integers(51)), int(random.integers(1, 4)), random.random(), random.uniform(2, 4))
        profile.node(*node)
        if failed := random.random() < 0.3:
            profile.dead_end()
        given += [*node, int(failed)]
        expected.append(list(profile.signals().values()))
        depth = max(1, depth - int(random.integers(5))) if failed else depth + 1
    done = execute(build(tmp_path, source), given=" ".join(map(str, given)))
    assert done.stderr.split() == list(profile.signals())
    np.testing.assert_allclose(table(done.stdout), expected, rtol=1e-12)


@pytest.mark.slow
def test_misuse_ends_the_episode_and_says_why(tmp_path):
    source = """int main(void) {
        static mulligan_recorder recorder;
        static const char *const names[] = {"at"};
        for (int misuse = 0; misuse < 6; misuse++) {
            mulligan_controller c;
            mulligan_start(&c, 0, misuse == 0 ? 0 : MULLIGAN_NEVER);
            if (misuse == 4) mulligan_name_signals(&c, names, 1);
            if (misuse >= 4) mulligan_record(&c, &recorder, misuse == 4 ? stdout : NULL, "a", "nodes", 1, 10);
            while (mulligan_next_run(&c)) {
                if (misuse == 1 && (mulligan_report(&c, 5, NULL) || !mulligan_report(&c, 4, NULL))) return 1;
                if (misuse == 2 && !mulligan_report(&c, MULLIGAN_MISSING, NULL)) return 1;
            }
            puts(c.error);
        }
    }"""
    messages = execute(build(tmp_path, source)).stdout.splitlines()
    causes = ["deadline", "backwards", "not finite", "without any effort", "'at'", "open file"]
    assert all(cause in message for cause, message in zip(causes, messages, strict=True))


@pytest.mark.slow
def test_it_allocates_nothing_and_has_no_mutable_globals(tmp_path):
    flags = ["-c", "-O2", "-fno-pic", "-fkeep-inline-functions"]
    compiled = build(tmp_path, "int nothing(void) { return 0; }", "csp-qwh32", flags=flags)
    symbols = [line.split()[-2:] for line in execute("nm", compiled).stdout.splitlines()]
    assert ["t", "mulligan_report"] in symbols
    assert not [name for kind, name in symbols if kind in "bBdDC" or "alloc" in name]


def test_a_header_from_the_command_line(cli, tmp_path):
    printed = cli("export", "csp-qwh27", "--out", tmp_path / "policy.h", "--json").json
    assert printed["signals"] == list(mulligan.load("csp-qwh27").signals)
    assert f"#define MULLIGAN_SIGNAL_COUNT {len(printed['signals'])}\n" in (tmp_path / "policy.h").read_text()


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        (FIXTURES / "hybrid-v1.json", "policy.h", "hybrid"),
        (FIXTURES / "mdp-v1.json", "policy.h", "mdp"),
        ("glue", "policy.h", "glue"),
        (FIXTURES / "store-v1.db", "policy.h", "train a model"),
        (FIXTURES / "index-v1.json", "policy.csv", "in .h"),
        ("luby:100", "policy.c", "in .h"),
    ],
)
def test_what_cannot_be_exported_is_named(source, out, cause, cli, tmp_path):
    assert cause in cli("export", source, "--out", tmp_path / out).error
    assert not list(tmp_path.iterdir())


def test_a_feature_group_of_the_users_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setitem(WINDOW_GROUPS, "swing", {})
    register_feature_group("swing", {"range": np.ptp})
    predictor = json.loads(json.dumps(mulligan.load("csp-qwh27").content["predictor"]))
    predictor["features"][0][0] = "range"
    with pytest.raises(mulligan.MulliganError, match="swing"):
        mulligan.export(altered("csp-qwh27", predictor=predictor), tmp_path / "policy.h")
