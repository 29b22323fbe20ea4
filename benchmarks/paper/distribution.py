"""Figure 2: the tail of the local energy, and the stable law that its bin means follow."""

import math

import numpy as np
from scipy.stats import norm

from benchmarks.harness import quoted
from benchmarks.paper.drawing import Page, draw_density, draw_tail, local_values
from benchmarks.paper.tail_coefficient import tail_coefficient
from dqmc_mpi import Results, stats
from dqmc_mpi.cli.figures.distributions import bin_lengths, bin_means, draw_collapse
from dqmc_mpi.cli.figures.style import DATA, FIT, legend, panels


def tail_and_collapse(results: Results) -> Page:
    figure, axes = panels(2, 2, "Figure 2: the local energy in the runs of Figure 1")
    chains = local_values(results, "energy")
    samples = np.concatenate(chains)
    mean = samples.mean()
    width = math.sqrt(math.pi / 2) * abs(samples - mean).mean()

    tail = draw_tail(axes[1], chains, -1, "samples", (DATA, FIT))
    axes[1].set(title=rf"(b) $\alpha$ = {tail.alpha:.2f}", xlabel="$-E_{loc}$")

    edges = mean + width * np.linspace(-50, 5, 111)
    draw_density(axes[0], samples, edges, label="samples")
    limits = axes[0].get_ylim()
    core, far = mean + width * np.linspace(-6, 6, 100), edges[edges < mean - 3 * width]
    axes[0].plot(core, norm.pdf(core, mean, width), color="C4", label="normal")
    axes[0].plot(far, tail.density(far), "--", color=FIT, label="the fit of (b)")
    axes[0].set(title="(a)", xlabel="$E_{loc}$", ylim=limits)
    legend(axes[0])

    lengths = bin_lengths(chains)
    edges = mean + width * np.linspace(-1.2, 0.5, 50)
    for length, color in zip(lengths, ("C0", "C2", "C4"), strict=False):
        draw_density(axes[2], bin_means(chains, length), edges, color, f"n = {length}")
    axes[2].set(title="(c)", xlabel="mean of $n$ samples")
    legend(axes[2])

    law = stats.fit_stable(chains, skew=-1.0)
    draw_collapse(axes[3], chains, law.location, law.alpha, law.density, "stable law", lengths)
    axes[3].set_title(rf"(d) $\alpha$ = {law.alpha:.2f}, $\gamma$ = {law.scale:.2f}")
    return Page(
        figure,
        [
            ["alpha from the tail", "1.51 ± 0.04", quoted(tail.alpha, tail.alpha_error)],
            ["c", "5.2 ± 1.2", quoted(tail.coefficient, tail.coefficient_error)],
            ["c at alpha = 3/2", "", quoted(*tail_coefficient(chains, tail.threshold))],
            ["alpha from the collapse", "1.50 ± 0.02", quoted(law.alpha, law.alpha_error)],
            ["gamma", "4.91 ± 0.11", quoted(law.scale, law.scale_error)],
        ],
    )
