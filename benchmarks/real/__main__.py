"""The real suite: python -m benchmarks.real STEP [WORK ...]

prepare   record runs and tune the baselines, once; the other steps do so when they must
live      time the methods, and write the tables
tables    write the tables from the times that are kept
replay    a quick look by replay, on the development problems
"""

import argparse
import dataclasses
import logging
import warnings
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.headline import headline
from benchmarks.real import best_of_n, mariposa, nist, placement, proofs
from benchmarks.real.scores import CLOCKS, Options

WORK = {"fits": best_of_n, "nist": nist, "z3": proofs, "mariposa": mariposa, "nextpnr": placement}
_REPLAYS = {"fits": best_of_n.replay, "mariposa": mariposa.report, "nextpnr": placement.report}


def _take(step: str, work: str, options: Options) -> None:
    module = WORK[work]
    if step == "prepare":
        module.prepare(dataclasses.replace(options, part="development"))
        module.prepare(options)
    elif step == "replay":
        if work in _REPLAYS:
            _REPLAYS[work](dataclasses.replace(options, part="development"))
    else:
        if step == "live" and hasattr(module, "measure"):
            module.measure(options)
        module.report(options)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("step", choices=("prepare", "live", "tables", "replay"))
    parser.add_argument("work", nargs="*", help=f"any of {', '.join(WORK)}; all by default")
    parser.add_argument("--part", choices=("development", "test"), default="test", help="only test writes to the docs")
    parser.add_argument("--arms", nargs="+", default=(), help="the methods to time; the rest keep their last times")
    parser.add_argument("--only", nargs="+", default=(), help="families or problems, such as hmm or hmm-sp500")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of episodes")
    parser.add_argument(
        "--clock", choices=CLOCKS, default="cpu", help="wall needs an idle machine; fits can be replayed"
    )
    given = parser.parse_args(arguments)
    if unknown := set(given.work) - set(WORK):
        parser.error(f"unknown work {unknown.pop()!r}; choose from {', '.join(WORK)}")
    if unknown := set(given.arms) - (arms := {"plain", *best_of_n.TITLES, *nist.TITLES, *proofs.TITLES}):
        parser.error(f"unknown arm {unknown.pop()!r}; choose from {', '.join(sorted(arms))}")
    if given.clock == "replayed" and given.work != ["fits"]:
        parser.error("--clock replayed is for fits alone")
    options = Options(given.part, tuple(given.arms), tuple(given.only), given.scale, given.clock)
    # Bad starts overflow and fail to converge all the time. statsmodels resets the filters, so they would not do.
    warnings.showwarning = lambda *_, **__: None
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    with np.errstate(all="ignore"), threadpool_limits(1):
        for work in given.work or WORK:
            _take(given.step, work, options)
    if given.step in ("live", "tables") and options.part == "test":
        headline()


if __name__ == "__main__":
    main()
