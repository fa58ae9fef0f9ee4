import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import mulligan
from mulligan.cli import common, flags, solver_flags

_SAT_ANSWERS = {"sat": ("SATISFIABLE", 10), "unsat": ("UNSATISFIABLE", 20), "unknown": ("UNKNOWN", 0)}
_TIMED_OUT = 124  # as timeout(1) exits, so that a script does not take it for the program's success


@flags.with_flags(solver_flags.solver_choice)
def command(
    file: Annotated[Path, typer.Argument(help="The instance.")],
    solver_choice: dict[str, Any],
    policy: Annotated[str | None, typer.Option(help="A model or a static policy. [default: Luby's]")] = None,
    deadline: Annotated[str | None, typer.Option(metavar="EFFORT", help="Give up after this much.")] = None,
    overhead: common.OverheadOption = None,
    seed: common.SeedOption = 0,
    jobs: Annotated[int, typer.Option(min=1, help="Episodes to race; the first answer stops the rest.")] = 1,
    json: common.JsonOption = False,
) -> int:
    """Solve one instance, restarting by a policy."""
    result = mulligan.solve(
        str(file), policy, deadline=deadline, overhead=overhead, seed=seed, jobs=jobs, **solver_choice
    )
    answer = result.answer
    word, status = _SAT_ANSWERS.get(result.status, ("UNKNOWN", 0))
    account = f"{result.status} after {result.effort:,.10g} {result.unit} and {result.restarts:,} restart(s)"
    if json:
        output = (
            {}
            if answer.exit_code is None
            else {"output": answer.output.decode(errors="replace"), "exit_code": answer.exit_code}
        )
        bare = {} if answer.details or answer.solution is None else {"solution": answer.solution}
        common.print_json(result.summary() | output | bare)
    elif answer.exit_code is not None:
        sys.stdout.buffer.write(answer.output)
    elif result.is_cnf:
        sys.stdout.write(answer.output.decode(errors="replace"))
        print(f"c {account}\ns {word}")
        literals = [*answer.details["assignment"], 0] if result.status == "sat" else []
        for start in range(0, len(literals), 12):
            print("v", *literals[start : start + 12])
    elif solver_choice["command"] or solver_choice["solver"] == "minizinc":
        print(f"mulligan: {account}", file=sys.stderr)
        return _TIMED_OUT
    else:
        print(account, *_solution_lines(answer), sep="\n")
    if answer.exit_code is not None:
        return int(answer.exit_code)
    return status if result.is_cnf else 0


def _solution_lines(answer: Any) -> list[str]:
    details = answer.details
    if "square" in details:
        return [" ".join(f"{entry:3d}" for entry in row) for row in details["square"]]
    if "objective" in details:
        values = [f"{name} {value:.12g}" for name, value in details["values"].items() if value]
        return [f"objective {details['objective']:.12g}", *values]
    return [str(each) for each in (details.get("outcome"), answer.solution) if each is not None]
