"""Leakage: the cell with switches that leak."""
