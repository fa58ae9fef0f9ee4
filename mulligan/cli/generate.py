from pathlib import Path
from typing import Any

import click

import mulligan
from mulligan.cli import flags, printing
from mulligan.cli.declaring import Argument, Flag, command
from mulligan.cli.flags import whole


@command(
    [
        "mulligan generate qwh --order 27 --holes 305 --count 100 --out instances",
        "mulligan generate ksat --variables 200 --clauses 850 --keep sat --out formulas",
    ],
    Argument("FAMILY", "qwh, qcp, ksat, flat, smallworld, round-robin or logistics."),
    {
        "Options": (
            flags.OUT.but(spelling="--out DIR", help="The folder to write to."),
            Flag("--count N", "How many instances to write.", "1", whole),
            flags.SEED,
            Flag("--cnf", "Write Latin squares as SAT formulas."),
            Flag(
                "--encoding sparse|compact", "How squares and colourings become formulas. It implies --cnf.", "sparse"
            ),
            Flag("--label", "Solve each instance, and list the answers in labels.csv."),
            Flag("--keep sat|unsat", "Keep only the instances with this answer."),
            flags.JSON,
        ),
        "Latin squares to complete (qwh, qcp)": (
            Flag("--order N", "The side of the square.", type=whole),
            Flag("--holes N", "How many cells are empty.", type=whole),
            Flag("--balanced", "Spread the holes evenly over rows and columns."),
        ),
        "Random formulas (ksat)": (
            Flag("--variables N", "How many variables there are.", type=whole),
            Flag("--clauses N", "How many clauses there are.", type=whole),
            Flag("--k N", "How many literals each clause has.", "3", whole),
        ),
        "Graphs to colour (flat, smallworld)": (
            Flag("--vertices N", "How many vertices the graph has.", type=whole),
            Flag("--colours, --colors N", "How many colours may be used.", "3 for flat, 5 for smallworld", whole),
            Flag("--edges N", "How many edges a flat graph has.", type=whole),
            Flag("--neighbours N", "Each vertex's neighbours in the ring that a small world starts as.", "8", whole),
            Flag("--rewire SHARE", "The share of that ring's edges that are moved.", "0.0625", click.FLOAT),
        ),
        "Tournaments to schedule (round-robin)": (
            Flag("--teams N", "How many teams play; an even number.", type=whole),
            Flag("--pinned N", "How many games after the first week are fixed.", "0", whole),
        ),
        "Deliveries to plan (logistics)": (
            Flag("--cities N", "How many cities, each with an airport, a post office and a truck.", type=whole),
            Flag("--packages N", "How many packages to deliver.", type=whole),
            Flag("--planes N", "How many planes there are.", "2", whole),
            Flag("--steps N", "The plan's length. With too few, the formula is unsatisfiable.", type=whole),
        ),
    },
)
def main(family: str, out: Path, json: bool = False, **given: Any) -> None:
    """Write random instances."""
    paths = mulligan.generate(family, out=out, **given)
    if json:
        printing.print_json({"instances": len(paths), "files": list(map(str, paths))})
    else:
        print(f"Wrote {len(paths)} instance(s) to {out}.")
