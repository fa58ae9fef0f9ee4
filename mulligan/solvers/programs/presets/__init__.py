"""Well-known programs, one module for each family."""

import os

from mulligan.solvers.programs.presets.base import Preset
from mulligan.solvers.programs.presets.cvc5 import Cvc5
from mulligan.solvers.programs.presets.minizinc import MiniZinc
from mulligan.solvers.programs.presets.nextpnr import Nextpnr
from mulligan.solvers.programs.presets.sat import Cadical, CryptoMiniSat, MiniSat, PicoSat
from mulligan.solvers.programs.presets.z3 import Z3
from mulligan.support.errors import MulliganError

PRESETS: dict[str, Preset] = {
    each.name: each for each in (Cadical(), MiniSat(), CryptoMiniSat(), PicoSat(), MiniZinc(), Nextpnr(), Z3(), Cvc5())
}


def find_preset(name: str, program: str) -> Preset:
    """The preset that the user names, or else the one for the program, or else the one that knows only conventions.

    Args:
        name: A preset, `none`, or nothing.
        program: The first word of the command.
    """
    if not name:
        return next((each for each in PRESETS.values() if each.is_program(os.path.basename(program))), Preset())
    if name.lower() == "none":
        return Preset()
    if name.lower() not in PRESETS:
        raise MulliganError(f"unknown preset {name!r}; choose none or one of {', '.join(PRESETS)}")
    return PRESETS[name.lower()]
