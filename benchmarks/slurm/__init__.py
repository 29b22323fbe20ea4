"""Runs the job templates under a real SLURM of one node: `python -m benchmarks.slurm`."""
