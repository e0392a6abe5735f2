"""A result as one HTML page, and as matplotlib figures. Both draw the same `Panel`s."""
