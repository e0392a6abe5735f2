"""Packages: the inductances around a switch."""
