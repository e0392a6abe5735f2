"""Calibrating the models to measurements: `job` reads, `bench` simulates, `solve` fits, and the rest report."""
