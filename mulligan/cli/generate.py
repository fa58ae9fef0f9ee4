from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common


def command(
    family: Annotated[str, typer.Argument(help="qwh, qcp, ksat, flat, smallworld, round-robin or logistics.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    count: Annotated[int, typer.Option(help="How many instances.")] = 1,
    seed: common.SeedOption = 0,
    order: Annotated[int | None, typer.Option(help="qwh, qcp: the side of the square.")] = None,
    holes: Annotated[int | None, typer.Option(help="qwh, qcp: empty cells.")] = None,
    balanced: Annotated[bool, typer.Option("--balanced", help="qwh, qcp: spread the holes evenly.")] = False,
    variables: Annotated[int | None, typer.Option(help="ksat.")] = None,
    clauses: Annotated[int | None, typer.Option(help="ksat.")] = None,
    k: Annotated[int | None, typer.Option("--k", help="ksat: literals in a clause. [default: 3]")] = None,
    vertices: Annotated[int | None, typer.Option(help="flat, smallworld.")] = None,
    edges: Annotated[int | None, typer.Option(help="flat.")] = None,
    colours: Annotated[int | None, typer.Option("--colours", "--colors", help="flat (3), smallworld (5).")] = None,
    neighbours: Annotated[int | None, typer.Option(help="smallworld: the ring's degree. [default: 8]")] = None,
    rewire: Annotated[float | None, typer.Option(help="smallworld: share of edges moved. [default: 0.0625]")] = None,
    teams: Annotated[int | None, typer.Option(help="round-robin: an even number.")] = None,
    pinned: Annotated[
        int | None, typer.Option(help="round-robin: games fixed after the first week. [default: 0]")
    ] = None,
    cities: Annotated[
        int | None, typer.Option(help="logistics: each has an airport, a post office and a truck.")
    ] = None,
    packages: Annotated[int | None, typer.Option(help="logistics.")] = None,
    planes: Annotated[int | None, typer.Option(help="logistics. [default: 2]")] = None,
    steps: Annotated[int | None, typer.Option(help="logistics: the plan's length. Too few are unsatisfiable.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="sparse|compact", help="Of squares and colourings. Implies --cnf.")
    ] = None,
    cnf: Annotated[bool, typer.Option("--cnf", help="Write squares in their SAT encoding.")] = False,
    label: Annotated[bool, typer.Option("--label", help="Solve each and list the answers in labels.csv.")] = False,
    keep: Annotated[str | None, typer.Option(metavar="sat|unsat", help="Keep only those with this answer.")] = None,
    json: common.JsonOption = False,
) -> None:
    """Write random instances."""
    given: dict[str, Any] = {
        "order": order,
        "holes": holes,
        "balanced": balanced or None,
        "variables": variables,
        "clauses": clauses,
        "k": k,
        "vertices": vertices,
        "edges": edges,
        "colours": colours,
        "neighbours": neighbours,
        "rewire": rewire,
        "teams": teams,
        "pinned": pinned,
        "cities": cities,
        "packages": packages,
        "planes": planes,
        "steps": steps,
        "encoding": encoding,
    }
    parameters = {key: value for key, value in given.items() if value is not None}
    paths = mulligan.generate(family, out=out, count=count, seed=seed, cnf=cnf, label=label, keep=keep, **parameters)
    if json:
        common.print_json({"instances": len(paths), "files": list(map(str, paths))})
    else:
        print(f"Wrote {len(paths)} instance(s) to {out}.")
