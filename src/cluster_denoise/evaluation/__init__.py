"""Measure results: quality metrics, comparing methods, tuning parameters, and diagnostics."""
