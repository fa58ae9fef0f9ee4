"""Make every table in the docs: python -m benchmarks [PART ...]"""

import sys

from benchmarks import ablations, adapters, literature, papers, policies, scaling, speed

PARTS = {
    part.__name__: part
    for part in (
        policies.suite,
        policies.few_instances,
        policies.wrong_models,
        policies.seconds,
        papers.wu,
        papers.ruan,
        ablations.features,
        ablations.learning_curve,
        literature.hoos,
        literature.fukunaga,
        literature.gomes,
        literature.answers,
        literature.cdcl,
        adapters.pywrapcp,
        adapters.in_seconds,
        speed.peers,
        speed.racing,
        scaling.scaling,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}; choose from {' '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
