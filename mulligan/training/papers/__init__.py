"""Fitting the policies of the papers: Wu's `dynamic` and `hybrid`, and Ruan's `mdp`."""
