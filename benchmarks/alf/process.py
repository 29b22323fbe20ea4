"""One run of the ALF executable, and the files that it leaves."""

import os
import re
import resource
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def run(executable: Path, folder: Path, parameters: str, seed: int) -> float:
    """Run ALF on one thread in the new `folder`, and return its CPU seconds."""
    folder.mkdir()
    (folder / "parameters").write_text(parameters)
    # ALF's seed is a positive 32-bit integer; hashing keeps neighboring seeds apart.
    (folder / "seeds").write_text(f"{np.random.default_rng(seed).integers(1, 2**31)}\n")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = _children_seconds()
    finished = subprocess.run(
        [executable.resolve()], cwd=folder, env=environment, capture_output=True, text=True
    )
    if finished.returncode:
        raise RuntimeError(f"ALF failed:\n{finished.stdout[-1000:]}{finished.stderr[-1000:]}")
    return _children_seconds() - before


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def read_precision(folder: Path) -> float:
    """The mean gap between ALF's propagated and recomputed Green's function."""
    info = (folder / "info").read_text()
    return float(re.findall(r"Precision Green\s+Mean, Max :\s*(\S+)", info)[-1])


def read_energy(folder: Path) -> NDArray[np.float64]:
    """The energy of each bin."""
    _, real, _, sign = _numbers(folder / "Ener_scal").reshape(-1, 4).T
    return real / sign


def read_af_structure_factor(folder: Path) -> NDArray[np.float64]:
    """(1/N) sum_ij e_i e_j <S_i . S_j> of each bin, on the square or honeycomb lattice."""
    # With a spin field, SpinT averages the three axes. With a density field they are equal.
    path = folder / "SpinT_eq"
    numbers = _numbers(path if path.exists() else folder / "SpinZ_eq")
    orbitals, cells = int(numbers[1]), int(numbers[2])
    header, entry = 3 + 2 * orbitals, 2 + 2 * orbitals**2
    bins = numbers.reshape(-1, header + cells * entry)
    entries = bins[:, header:].reshape(len(bins), cells, entry)
    ordering_momentum = np.pi if orbitals == 1 else 0.0
    (peak,) = np.flatnonzero(np.isclose(abs(entries[0, :, :2]), ordering_momentum).all(axis=1))
    sublattice = (-1.0) ** np.arange(orbitals)
    staggered = entries[:, peak, 2::2] @ np.outer(sublattice, sublattice).ravel()
    # ALF stores 4 <S^z S^z>, per unit cell.
    return 0.75 * staggered / orbitals / bins[:, 0]


def _numbers(path: Path) -> NDArray[np.float64]:
    return np.array(re.sub(r"[(),]", " ", path.read_text()).split(), dtype=float)
