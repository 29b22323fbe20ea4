"""The systems that are compared, and how long each one runs."""

from dataclasses import dataclass
from typing import Any

PERIODIC = ("periodic", "periodic")
ANTIPERIODIC = ("periodic", "antiperiodic")
_MODERATE = (0.05, 0.1)
_FINE = (0.03125, 0.0625)


@dataclass(frozen=True)
class System:
    """A ground state if it has `particles` per flavor, with `length` as the projection.

    Otherwise a half-filled thermal state, with `length` as beta. Each of the time `steps` gets
    `sweeps` measured sweeps per chain.
    """

    lattice: str
    size: tuple[int, ...]
    U: float
    particles: int | None
    length: float
    steps: tuple[float, ...]
    sweeps: int
    warmup: int = 100
    boundary: tuple[str, ...] = PERIODIC
    flavors: int = 2
    channel: str = "auto"

    @property
    def name(self) -> str:
        parts = [
            f"su{self.flavors}" * (self.flavors > 2),
            f"{self.lattice}{'x'.join(map(str, self.size))}",
            "antiperiodic" * ("antiperiodic" in self.boundary),
            f"U{self.U:g}",
            f"n{self.particles}" if self.particles else f"beta{self.length:g}",
        ]
        return "_".join(filter(None, parts))

    def tables(self, scale: float, seed: int) -> dict[str, dict[str, Any]]:
        """The input: a scan over the time step, with the default bridge."""
        filling = {"particles": self.particles} if self.particles else {}
        path = "projection" if self.particles else "beta"
        return {
            "lattice": {"kind": self.lattice, "size": [*self.size], "boundary": [*self.boundary]},
            "model": {"U": self.U, "flavors": self.flavors, **filling},
            "algorithm": {
                path: self.length,
                "dtau": [*self.steps],
                "channel": self.channel,
                "site_flips": 0,
            },
            "run": {"sweeps": round(self.sweeps * scale), "warmup": self.warmup, "seed": seed},
        }


# Open shells have low excitations, so they get a longer projection.
SYSTEMS = (
    System("chain", (4,), 4, 2, 32, (0.025, 0.05, 0.1), 8000, boundary=("periodic",)),
    System("square", (4, 4), 2, 8, 60, _MODERATE, 4000),
    System("square", (4, 4), 4, 8, 32, (0.025, 0.05, 0.1), 8000),
    System("square", (4, 4), 8, 8, 32, (0.025, 0.04, 0.0625), 8000),
    System("square", (4, 4), 4, 8, 20, _MODERATE, 12000, boundary=ANTIPERIODIC),
    System("square", (4, 4), 8, 8, 20, _FINE, 8000, boundary=ANTIPERIODIC),
    System("square", (6, 6), 2, 18, 20, _MODERATE, 2000, boundary=ANTIPERIODIC),
    System("square", (6, 6), 4, 18, 20, _MODERATE, 4000, boundary=ANTIPERIODIC),
    System("square", (8, 8), 4, 32, 32, _MODERATE, 2500),
    System("square", (8, 8), 8, 32, 32, _FINE, 1500),
    System("square", (8, 8), -4, 28, 32, _MODERATE, 2000),
    System("square", (8, 8), -8, 28, 32, _FINE, 1500),
    System("square", (12, 12), 4, 72, 32, _MODERATE, 500, warmup=50),
    System("honeycomb", (6, 6), 2, 36, 100, (0.1,), 1200),
    *(
        System("chain", (4,), 4, None, beta, (0.03125, 0.0625, 0.1), 40000, boundary=("periodic",))
        for beta in (1, 2, 4)
    ),
    # The real channel gives far sharper energies than the complex one, the default at beta U = 20.
    System("square", (6, 6), 4, None, 5, (0.03125, 0.0625, 0.1, 0.125, 0.2), 4000, channel="real"),
    *(
        System("honeycomb", (6, 6), 2, None, beta, (0.1,), 2500, channel="real")
        for beta in (2, 5, 10)
    ),
    *(System("square", (10, 10), u, 25, 20, (0.05,), 2500, 200, flavors=4) for u in (-1.55, -1.63)),
    System("square", (14, 14), -1.6, 49, 28, (0.05,), 1500, 200, flavors=4),
)
