"""The Solver protocol, the built-in solvers and the adapters."""
