"""Small systems for the exact solver. Each holds something that the others do not."""

import numpy as np
import pytest


def system(lattice, beta=None, dtau=0.2, projection=24.0, **model):
    """The solver is exact at any time step; a long one is cheap, and shows a wrong splitting."""
    path = {"projection": projection} if beta is None else {"beta": beta}
    return {"lattice": lattice, "model": model, "algorithm": {"dtau": dtau} | path}


def grid(kind, size, boundary=None, **keys):
    return {"kind": kind, "size": size} | ({"boundary": boundary} if boundary else {}) | keys


def custom(sites, bonds, **keys):
    return {"kind": "custom", "size": [sites], "bonds": bonds} | keys


def varied(tables, **changes):
    """A copy with more keys, given as section={key: value}."""
    return tables | {name: tables.get(name, {}) | keys for name, keys in changes.items()}


def random_trial(sites, particles, parts):
    """Rows of numbers if `parts` is 1, and of [real, imaginary] pairs if it is 2."""
    entries = np.random.default_rng(sites).normal(size=(sites, particles, parts))
    return (entries[..., 0] if parts == 1 else entries).tolist()


RING4, RING6 = grid("chain", [4]), grid("chain", [6])
# Odd loops, a flux, on-site energies, and the bond 0-1 three times, once reversed.
TANGLE = custom(
    5,
    [[0, 1], [0, 1, 0.5], [1, 0, -0.2, 0.3], [1, 2], [2, 0, 0.7], [2, 3, 0.6, 0.8], [3, 4], [4, 1]],
    onsite=[0.3, -0.5, 0.0, 0.8, -0.2],
)
# Bipartite, though not by the parity of the site numbers, with a flux and a repeated bond.
FLUX_LOOP = custom(
    4, [[0, 2], [2, 1, 0.6, 0.8], [1, 3, 1.3], [3, 0], [0, 3, 0.4]], onsite=[0.7] * 4
)
# Sublattices of three sites and one: zero modes, and a ground state with spin 1.
STAR = custom(4, [[0, 1], [0, 2], [0, 3, 1.5]])

GROUND = {
    "dimer": system(grid("chain", [2]), U=4.0),
    "open-chain": system(grid("chain", [6], ["open"]), U=3.0),
    "antiperiodic-ring": system(grid("chain", [4], ["antiperiodic"]), U=4.0),
    "open-shell-repulsive": system(RING4, U=4.0),
    "open-shell-attractive": system(RING6, U=-4.0, particles=2),
    "mixed-edges": system(grid("square", [2, 4], ["open", "antiperiodic"]), U=3.0),
    "cylinder": system(grid("square", [2, 3], ["open", "periodic"]), U=-3.0, particles=4),
    "twisted-repulsive": system(grid("chain", [6], [0.2]), U=4.0),
    "twisted-attractive": system(grid("square", [3, 2], [0.15, 0.3]), U=-4.0, particles=2),
    "further-hopping": system(grid("chain", [7], [0.1]), U=-3.0, t2=-0.4, t3=0.2, particles=3),
    "square-t2": system(grid("square", [3, 3]), U=-4.0, t=0.8, t2=-0.3, particles=1),
    "bipartite-t3": system(grid("chain", [6], ["open"]), U=4.0, t3=-0.3),
    "triangular": system(grid("triangular", [3, 2]), U=-4.0, particles=2),
    "cubic": system(grid("cubic", [2, 2, 2], ["periodic", "open", "open"]), U=4.0, dtau=0.1),
    "honeycomb-twisted": system(grid("honeycomb", [2, 2], [0.1, "periodic"]), U=3.0),
    "honeycomb-t2": system(grid("honeycomb", [2, 2]), U=-3.0, t2=0.2, t3=0.1, particles=1),
    "custom-attractive": system(TANGLE, U=-3.0, particles=2),
    "custom-repulsive": system(FLUX_LOOP, U=4.0, mu=2.7),
    "custom-ferrimagnet": system(STAR, U=4.0),
    "weak-coupling": system(RING6, U=0.2),
    "strong-coupling": system(grid("square", [2, 2], ["periodic", "open"]), U=12.0, dtau=0.1),
    "su4-attractive": system(grid("chain", [4], [0.2]), U=-1.0, flavors=4, particles=2),
    "su4-repulsive": system(grid("chain", [4], [0.3]), U=3.0, flavors=4),
    "su6-attractive": system(RING4, U=-0.8, flavors=6, particles=1),
    "su6-repulsive": system(grid("chain", [4], ["antiperiodic"]), U=2.0, flavors=6),
}

# One particle per flavor keeps the solver small where the hopping step is factored.
WIDE = {
    "square": system(grid("square", [8, 6], [0.1, "periodic"]), U=-4.0, particles=1),
    "cubic": system(grid("cubic", [4, 3, 3]), U=-5.0, t=0.5, particles=1),
    "triangular": system(grid("triangular", [6, 6]), U=-4.0, t=0.7, t2=0.1, particles=1),
    "honeycomb": system(grid("honeycomb", [6, 4]), U=-4.0, t=1.5, particles=1),
}

THERMAL = {
    "hot": system(RING4, beta=0.2, U=6.0),
    "odd-slices": system(grid("chain", [4], [0.2]), beta=1.4, U=4.0),
    "odd-sites": system(grid("chain", [5], ["open"]), beta=2.0, U=4.0),
    "cold": system(grid("square", [2, 2], ["open", "periodic"]), beta=16.0, U=4.0),
    "doped": system(grid("chain", [5], [0.3]), beta=3.0, U=-3.0, t2=0.3, mu=-2.2),
    "honeycomb": system(grid("honeycomb", [2, 1], ["periodic", "open"]), beta=2.0, U=3.0),
    "triangular": system(grid("triangular", [2, 2]), beta=2.0, dtau=0.1, U=-4.0, mu=-1.0),
    "custom-attractive": system(TANGLE, beta=2.0, U=-3.0, mu=-1.0),
    "custom-repulsive": system(FLUX_LOOP, beta=2.0, U=4.0, mu=2.7),
    "su4-attractive": system(grid("chain", [3], [0.2]), beta=1.2, U=-1.0, flavors=4, mu=-1.8),
    "su4-repulsive": system(grid("chain", [3], ["open"]), beta=2.0, U=2.0, flavors=4),
    "su6-attractive": system(grid("chain", [2]), beta=1.0, U=-0.7, flavors=6, mu=-2.0),
}


def channels(tables):
    """More than two flavors decouple in one channel only."""
    return ("real", "complex") if tables["model"].get("flavors", 2) == 2 else ("auto",)


def in_every_channel(systems):
    return [
        pytest.param(varied(tables, algorithm={"channel": channel}), id=f"{name}-{channel}")
        for name, tables in systems.items()
        for channel in channels(tables)
    ]
