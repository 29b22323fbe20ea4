"""Confidence intervals and tail diagnostics that hold for heavy-tailed, correlated samples.

Plain arrays go in and typed results come out. Bad arguments raise ValueError.
"""

from .diagnostics import autocorrelation_time, bin_length, hill, r_hat, tail_skew
from .estimation import combine, estimate
from .factors import Factors, rescale, tail_factors
from .leave_one_out import jackknife
from .power_law import PowerLawFit, fit_power_law
from .request import METHODS
from .result import Estimate
from .stable import stable_scale, tail_coefficient
from .stable_fit import StableFit, fit_stable
from .summary import ChainSummary, summarize
from .tails import HillEstimate, TailSkew

__all__ = [
    "METHODS",
    "ChainSummary",
    "Estimate",
    "Factors",
    "HillEstimate",
    "PowerLawFit",
    "StableFit",
    "TailSkew",
    "autocorrelation_time",
    "bin_length",
    "combine",
    "estimate",
    "fit_power_law",
    "fit_stable",
    "hill",
    "jackknife",
    "r_hat",
    "rescale",
    "stable_scale",
    "summarize",
    "tail_coefficient",
    "tail_factors",
    "tail_skew",
]
