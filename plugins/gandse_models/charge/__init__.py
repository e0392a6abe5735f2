"""Charge control: the threshold, and the sheet density under the gate."""
