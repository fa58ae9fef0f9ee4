"""How each learned policy is fitted, one module each."""
