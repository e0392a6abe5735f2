"""Devices: each gives a switch for a converter to use."""
