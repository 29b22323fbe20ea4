"""Our results beside those of other programs."""
