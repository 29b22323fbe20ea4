"""ALF's fastest options: recorded for the benchmarked systems, searched for any other."""

from pathlib import Path

from benchmarks.alf.measure import SweepTiming, time_sweep
from benchmarks.alf.parameters import Hamiltonian, Options, System
from dqmc_mpi.settings import Settings

TOLERANCE = 1e-8
WRAPS = (5, 10, 15, 20, 27, 34, 40, 54, 67, 80, 100)

# The longest Nwrap within TOLERANCE, for ALF commit fd52897. "Mz" is left out: its second
# flavor doubles the time. Among the rest the winner depends on the machine, so all are timed.
_RECORDED_WRAPS: dict[System, dict[Hamiltonian, int]] = {
    System("square", (4, 4), U=4): {"SU(N)": 67, "vanilla": 27},
    System("square", (8, 8), U=4): {"SU(N)": 67, "vanilla": 29},
    System("square", (12, 12), U=4): {"SU(N)": 67, "vanilla": 29},
    System("square", (12, 12), U=-8): {"SU(N)": 17, "vanilla": 80},
    System("square", (16, 16), U=4): {"SU(N)": 67, "vanilla": 29},
    System("square", (10, 10), U=-1.6, flavors=4, particles=25): {"SU(N)": 45},
    System("honeycomb", (6, 6), U=4): {"SU(N)": 100},
    System("honeycomb", (12, 12), U=4): {"SU(N)": 100},
    System("square", (8, 8), U=4, thermal=True, length=8): {"SU(N)": 54, "vanilla": 27},
    System("square", (16, 16), U=4, thermal=True, length=8): {"SU(N)": 54, "vanilla": 27},
}


def fastest_sweep(
    executable: Path | str, settings: Settings, channel: str = "auto", seconds: float = 1.0
) -> SweepTiming:
    """The best of ALF's forms and hopping modes, each timed for about `seconds`.

    `channel` ("real" or "complex") restricts ALF's field; the one in `settings` does not.
    """
    system = System.from_settings(settings)
    hamiltonians = system.hamiltonians(channel)
    if not hamiltonians:
        raise ValueError(f"ALF has no {channel} channel for this model")
    recorded = _RECORDED_WRAPS.get(system, {})
    wraps = {name: recorded[name] for name in hamiltonians if name in recorded} or {
        name: longest_wrap(executable, settings, name) for name in hamiltonians
    }
    timings = [
        time_sweep(executable, settings, Options(name, checkerboard, wrap), seconds)
        for name, wrap in wraps.items()
        for checkerboard in ((False,) if name == "vanilla" else (False, True))
    ]
    return min(timings, key=lambda timing: timing.seconds)


def longest_wrap(executable: Path | str, settings: Settings, hamiltonian: Hamiltonian) -> int:
    """The last of WRAPS at which ALF's mean precision stays within TOLERANCE."""
    longest = WRAPS[0]
    for wrap in WRAPS[1:]:
        options = Options(hamiltonian, checkerboard=False, wrap=wrap)
        if not time_sweep(executable, settings, options, seconds=0.2).precision <= TOLERANCE:
            break
        longest = wrap
    return longest
