"""Loss models: each sees a commutation cell, and nothing of the device behind it."""
