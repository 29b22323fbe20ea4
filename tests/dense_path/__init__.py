"""What the kernels compute, in plain dense NumPy: slow, and stabilized at every slice."""

from dense_path.controls import control_sums
from dense_path.measurements import displaced_sums, window_sums
from dense_path.path import DensePath
from dense_path.updates import replay_sweep

__all__ = ["DensePath", "control_sums", "displaced_sums", "replay_sweep", "window_sums"]
