"""Terminal charges of the transistor while it is off."""
