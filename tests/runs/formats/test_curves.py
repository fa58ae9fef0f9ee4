"""Loss curves, in the layouts of TensorBoard, MLflow and Weights & Biases, and the tables that only look like them."""

import json

import pytest

from mulligan import MulliganError

CURVES = {1: [9, 5, 2, 1, 0.5], 2: [8, 7, 6, 6], 3: [7, 3, 0.75, 0.25, 0.125]}
SAMPLES = [(run, step, loss) for run, losses in CURVES.items() for step, loss in enumerate(losses)]
BY_STEP = sorted(SAMPLES, key=lambda sample: sample[1])
NOW = 1_700_000_000


def long(header, row, samples=SAMPLES):
    rows = (row.format(run=run, step=step, loss=loss, date=NOW + 99 * run + 2 * step) for run, step, loss in samples)
    return "\n".join([header, *rows])


def wide(header, cell="{}", blank=""):
    cells = ([cell.format(each[step] if step < len(each) else blank) for each in CURVES.values()] for step in range(5))
    return "\n".join([header, *(",".join([str(step), *own]) for step, own in enumerate(cells))])


WANDB = ",".join(f'"calm-sea-{run} - loss{end}"' for run in CURVES for end in ("", "__MIN", "__MAX"))
LAYOUTS = {
    "a row for each step": long("seed,step,loss", "{run},{step},{loss}"),
    "under a title, in capitals": long("My fits,,\n,,\nSEED,STEP,LOSS", "{run},{step},{loss}"),
    "sorted by step": long("seed,epoch,loss", "{run},{step},{loss}", BY_STEP),
    "backwards": long("seed,step,loss", "{run},{step},{loss}", SAMPLES[::-1]),
    "semicolons": long("seed;step;loss", "{run};{step};{loss}").replace(".", ","),
    "with a clock": long("seed,iteration,time,loss", "{run},{step},{step}.5,{loss}"),
    "by evaluations": long("run,evaluations,loss", "{run},{step},{loss}"),
    "told apart by a setting": long("lr,epoch,loss", "0.{run},{step},{loss}", BY_STEP),
    "TensorBoard's files, joined": long("Wall time,Step,Value", "{date}.5,{step},{loss}"),
    "TensorBoard's frame": long("run,tag,step,value", "r{run},loss,{step},{loss}\nr{run},acc,{step},1"),
    "tbparse": long(",step,tag,value,dir_name", "{date},{step},loss,{loss},r{run}"),
    "MLflow": long("run_id,key,value,step,timestamp", "a{run}f,loss,{loss},{step},{date}000"),
    "MLflow, with names": long("Run,Run ID,metric,step,timestamp,value", "n,a{run},loss,{step},{date}000,{loss}"),
    "W&B's history": long("_step,_runtime,_timestamp,loss,run_id", "{step},{step}.5,{date},{loss},x{run}"),
    "W&B's chart": wide(f'"Step",{WANDB}', '"{0}","{0}","{0}"'),
    "a column for each seed": wide("step,seed_1,seed_2,seed_3"),
    "padded with NaN": wide("epoch,loss_1,loss_2,loss_3", blank="NaN"),
    "a column for each name": wide("step,calm-sea-1,odd-fog-2,red-sun-3"),
    "a column for each word": wide("step,red,green,blue"),
    "a frame's index": wide(",seed1,seed2,seed3"),
    "MLflow, without steps": long("run_id,key,value,step,timestamp", "a{run}f,loss,{loss},0,170000000{step}000"),
    "sparse": long("version,epoch,step,loss,acc", "{run},0,{step},{loss},\n{run},0,{step},,1"),
    "JSON Lines": "\n".join(json.dumps({"seed": run, "step": step, "loss": loss}) for run, step, loss in SAMPLES),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_runs(read, layout):
    result = read(LAYOUTS[layout], target="loss<=1")
    assert sorted((run.length, run.outcome) for run in result.only.runs) == [
        (2, "solved"),
        (3, "failed"),
        (3, "solved"),
    ]
    assert len(result.instances) == 1 and not result.warnings
    whole = read(LAYOUTS[layout], best="lowest:loss").only.runs
    curves = [run.trace.values_at(run.trace.at, ["loss"])[:, 0].tolist() for run in whole]
    assert sorted(curves) == sorted(CURVES.values())


def test_a_total_is_no_step(read):
    assert len(read(LAYOUTS["TensorBoard's files, joined"] + "\nTotal,99,1").only.runs[-1].trace.at) == 5


def test_a_folder_of_tensorboards_downloads(read, tmp_path):
    for run, losses in CURVES.items():
        for tag in ("loss", "acc"):
            rows = [[NOW + step + 0.5, step, loss if tag == "loss" else 0] for step, loss in enumerate(losses)]
            (tmp_path / f"run-{run}-tag-{tag}.json").write_text(json.dumps(rows))
    assert read(tmp_path, target="loss<=1").ends == [(3, "solved"), (3, "failed"), (2, "solved")]


@pytest.mark.parametrize(("header", "power"), [("steps,loss", 1), ("time,objective", 1.5)])
def test_one_curve_along_a_header_for_lengths_is_one_run(read, header, power):
    assert len(read(header + "".join(f"\n{step**power},{1 / step}" for step in range(1, 30))).only) == 1


def test_one_curve_is_one_run_and_no_success(read):
    assert read(long("Wall time,Step,Value", "{date},{step},{loss}", SAMPLES[:5])).ends == [(4, "failed")]


@pytest.mark.parametrize("zeros", ["", "000"])
def test_dates_as_the_effort_count_from_each_runs_start(read, zeros):
    text = long("run,step,timestamp,loss", "{run},{step},{date}" + zeros + ",{loss}")
    result = read(text, columns={"length": "timestamp"})
    assert [run.length for run in result.only.runs] == [8, 6, 8] and result.only.unit == "seconds"


def test_dates_are_no_lengths(read):
    text = f"time,status\n{NOW},ok\n{NOW + 50},ok\n"
    with pytest.raises(MulliganError, match="dates"):
        read(text)
    assert len(read(text, columns={"length": "time"}).only) == 2


def test_instances_and_statuses_come_with_the_curves(read):
    text = long("problem,seed,step,loss,status", "a,{run},{step},{loss},done\nb,{run},{step},{loss},timeout")
    result = read(text)
    assert result.instances == ["a", "b"] and result.outcomes == " ".join(["solved censored"] * 3)


def test_a_run_that_diverges_does_not_keep_its_last_good_value(read):
    text = "seed,step,loss\n1,0,3\n1,1,0.1\n1,2,nan\n2,0,3\n2,1,2\n2,2,0.5\n"
    assert read(text, require="loss<=1").outcomes == "failed solved"


def test_a_resumed_run_is_one_run(read):
    result = read("step,loss\n" + "".join(f"{step},{9 - row}\n" for row, step in enumerate([0, 1, 2, 3, 2, 3, 4])))
    assert result.only.runs[0].trace.values[:, 0].tolist() == [9, 8, 5, 4, 3] and "later ones hold" in result.warning


@pytest.mark.parametrize(
    "text",
    [
        long("seed,epoch,time,loss", "{date},{step},{loss},{run}"),
        long("time,loss", "{date},{loss}").replace("1700000", ""),
        long("instance,time,user_time", "i{run},{step}.{run},{step}"),
        long("epoch,time,loss", "100,{loss},{run}"),
        long("instance,epoch,time,memory", "a,{loss},{step},{date}", BY_STEP[::3] + BY_STEP[1::3] + BY_STEP[2::3]),
        long("instance,iteration,time,memory", "i{run},{step},{loss},{date}"),
        long("seed,size,time,memory", "{run},{step}0,{step}.{run},{date}"),
    ],
)
def test_tables_of_runs_are_not_taken_for_curves(read, text):
    assert len(read(text).only) == len(SAMPLES)
