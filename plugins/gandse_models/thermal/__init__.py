"""Self-heating: the cell with each switch at its junction temperature."""
