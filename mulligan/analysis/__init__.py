"""Run-time distributions, tails, schedules, portfolios and the report."""
