"""Clusters solved by a separate exact program, at the time step of their input."""

import tomllib
from pathlib import Path

REFERENCE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
