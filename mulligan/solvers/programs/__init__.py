"""Separate programs as solvers."""

# Here and not beside the presets, so that the registry can list them without importing them.
PRESET_NAMES = ("cadical", "minisat", "cryptominisat", "picosat", "minizinc", "nextpnr", "z3", "cvc5")
