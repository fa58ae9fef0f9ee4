"""Replay and live comparison of policies."""
