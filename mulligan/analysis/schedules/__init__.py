"""The best static schedules, and whether to restart at all."""
