"""Files: input, checkpoints, results, and the series of other codes."""
