"""The distribution of run lengths: its estimate, fits, tails, and what follows from it for several solvers."""
