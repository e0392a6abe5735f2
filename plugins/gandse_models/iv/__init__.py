"""Drain current and on-resistance."""
