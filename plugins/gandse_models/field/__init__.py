"""Peak electric fields and the breakdown voltage."""
