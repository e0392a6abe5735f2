"""Current collapse: the cell with each switch's dynamic on-resistance."""
