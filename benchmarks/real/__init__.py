"""Work that nobody here designed, against the loop that an expert would write: python -m benchmarks.real"""
