"""Topologies: each arranges switches as a commutation cell."""
