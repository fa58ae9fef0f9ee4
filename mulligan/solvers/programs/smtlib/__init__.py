"""SMT-LIB scripts: their commands, other orders of their assertions, and a solver's responses to them."""
