"""Whole runs, through the public interface, against the exact solver."""
