"""Make every table in the docs: python -m benchmarks [PART ...]"""

import sys

from benchmarks import (
    ablations,
    adapters,
    calibration,
    domains,
    fpga,
    gecode,
    headline,
    history,
    literature,
    optimizers,
    papers,
    picture,
    policies,
    run_cost,
    scaling,
    speed,
    variants,
)

COUNTED = (
    policies.suite,
    policies.untrained,
    policies.harder_formulas,
    policies.controls,
    policies.few_instances,
    policies.wrong_models,
    calibration.calibration,
    calibration.noise_traces,
    history.history,
    ablations.features,
    ablations.sparse_traces,
    ablations.learning_curve,
    fpga.replayed,
    picture.picture,
    papers.one_horizon,
    papers.wu,
    papers.ruan,
    domains.domains,
    variants.escapes,
    variants.encodings,
    variants.search_space,
    literature.hoos,
    literature.fukunaga,
    literature.gomes,
    literature.answers,
    literature.cdcl,
    optimizers.optimizer_models,
    gecode.gecode_models,
    adapters.record_pywrapcp,
)
# Nothing else may run beside these.
TIMED = (
    optimizers.optimizers,
    gecode.gecode,
    gecode.c_controller,
    adapters.pywrapcp,
    adapters.scip_hard,
    adapters.scip_easy,
    adapters.cadical,
    fpga.live,
    run_cost.run_cost,
    policies.seconds,
    policies.formula_seconds,
    speed.peers,
    speed.racing,
    scaling.scaling,
)
PARTS = {part.__name__: part for part in (*COUNTED, *TIMED, headline.headline)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {' '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
