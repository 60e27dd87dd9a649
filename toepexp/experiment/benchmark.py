"""The problems of `toepexp benchmark`, and the sources that its report cites.

Each problem is the shipped experiment of the same name. That file has one case, also of the same name, by
which a stored scenario is known to belong to the problem.
"""

from typing import NamedTuple


class Problem(NamedTuple):
    """What the report needs to know of a problem beyond its experiment file."""

    suite: str
    title: str
    #: The dotted key that is swept.
    axis: str
    #: The summary by which estimators are ranked.
    score: str
    description: str
    #: A key of `REFERENCES`, if the problem comes from a paper.
    source: str | None = None


PROBLEMS = {
    "lines_single": Problem(
        "lines",
        "One real line in a short record",
        "signal.snr_db",
        "gospa",
        "One real line with a frequency between 0.1 and 0.4, in 11 samples.",
        "ning",
    ),
    "lines_close_pair": Problem(
        "lines",
        "A close pair of lines",
        "signal.separation",
        "gospa",
        "Two equal complex lines around a random centre, in 32 samples at 10 dB.",
    ),
    "lines_crowded": Problem(
        "lines",
        "A crowded short record",
        "signal.snr_db",
        "gospa",
        "Five complex lines at least one Fourier bin apart, in 21 samples. The SNR is that of all lines "
        "together.",
        "badiu",
    ),
    "lines_wide_powers": Problem(
        "lines",
        "Lines of very different powers",
        "signal.power_range_db",
        "gospa",
        "Four complex lines at least two Fourier bins apart, in 32 samples, with the strongest at 40 dB.",
    ),
    "lines_coloured_noise": Problem(
        "lines",
        "Lines in coloured noise",
        "signal.snr_db",
        "gospa",
        "Two complex lines in 32 samples of first-order autoregressive noise with its pole at 0.7.",
    ),
    "lines_pure_noise": Problem(
        "lines",
        "Pure noise",
        "n",
        "false_alarm_rate",
        "Complex white noise with no line, so that every line found is false.",
    ),
    "arrays_few_snapshots": Problem(
        "arrays",
        "A uniform array with few snapshots",
        "snapshots",
        "gospa",
        "Three uncorrelated sources at least 15 degrees apart, seen by 10 sensors at 5 dB.",
    ),
    "arrays_coherent": Problem(
        "arrays",
        "Correlated and coherent sources",
        "signal.correlation",
        "gospa",
        "Two sources 12 degrees apart, seen by 10 sensors in 50 snapshots at 5 dB.",
    ),
    "arrays_more_sources": Problem(
        "arrays",
        "More sources than sensors",
        "snapshots",
        "gospa",
        "Seven uncorrelated sources at least 14 degrees apart, seen by a nested array of 6 sensors at 5 dB.",
        "pal",
    ),
    "covariance_ar": Problem(
        "covariance",
        "An autoregressive process",
        "snapshots",
        "covariance_error",
        "The 16 by 16 covariance of a real AR(2) process with poles of radius 0.8 at a random angle.",
    ),
    "covariance_resonant": Problem(
        "covariance",
        "A resonant autoregressive process",
        "snapshots",
        "covariance_error",
        "The 16 by 16 covariance of a complex AR(4) process with poles of radii 0.98 and 0.9 at random "
        "angles.",
    ),
    "covariance_ma": Problem(
        "covariance",
        "A moving-average process",
        "snapshots",
        "covariance_error",
        "The 16 by 16 covariance of a real MA(4) process with zeros of radii 0.9 and 0.7 at random angles.",
    ),
}

SUITES = tuple(dict.fromkeys(problem.suite for problem in PROBLEMS.values()))

_TSP = "IEEE Transactions on Signal Processing"
_ASSP = "IEEE Transactions on Acoustics, Speech, and Signal Processing"

REFERENCES = {
    "badiu": (
        "M.-A. Badiu, T. L. Hansen and B. H. Fleury, Variational Bayesian inference of line spectra, "
        f"{_TSP} 65(9), 2017."
    ),
    "barabell": (
        "A. J. Barabell, Improving the resolution performance of eigenstructure-based direction-finding "
        "algorithms, Proceedings of ICASSP, 1983."
    ),
    "bhaskar": (
        "B. N. Bhaskar, G. Tang and B. Recht, Atomic norm denoising with applications to line spectral "
        f"estimation, {_TSP} 61(23), 2013."
    ),
    "burg": "J. P. Burg, Maximum entropy spectral analysis, PhD thesis, Stanford University, 1975.",
    "burg_ml": (
        "J. P. Burg, D. G. Luenberger and D. L. Wenger, Estimation of structured covariance matrices, "
        "Proceedings of the IEEE 70(9), 1982."
    ),
    "cai": (
        "T. T. Cai, Z. Ren and H. H. Zhou, Optimal rates of convergence for estimating Toeplitz "
        "covariance matrices, Probability Theory and Related Fields 156, 2013."
    ),
    "hua": (
        "Y. Hua and T. K. Sarkar, Matrix pencil method for estimating parameters of exponentially "
        f"damped/undamped sinusoids in noise, {_ASSP} 38(5), 1990."
    ),
    "ledoit": (
        "O. Ledoit and M. Wolf, A well-conditioned estimator for large-dimensional covariance matrices, "
        "Journal of Multivariate Analysis 88(2), 2004."
    ),
    "mamandipoor": (
        "B. Mamandipoor, D. Ramasamy and U. Madhow, Newtonized orthogonal matching pursuit: frequency "
        f"estimation over the continuum, {_TSP} 64(19), 2016."
    ),
    "mcmurry": (
        "T. L. McMurry and D. N. Politis, Banded and tapered estimates for autocovariance matrices and "
        "the linear process bootstrap, Journal of Time Series Analysis 31(6), 2010."
    ),
    "ning": (
        "L. Ning, X. Jiang and T. Georgiou, Geometric methods for estimation of structured covariances, "
        "arXiv:1110.3695, 2011."
    ),
    "pal": (
        "P. Pal and P. P. Vaidyanathan, Nested arrays: a novel approach to array processing with enhanced"
        f" degrees of freedom, {_TSP} 58(8), 2010."
    ),
    "roy": (
        "R. Roy and T. Kailath, ESPRIT: estimation of signal parameters via rotational invariance "
        f"techniques, {_ASSP} 37(7), 1989."
    ),
    "stoica": (
        "P. Stoica and A. Nehorai, Performance study of conditional and unconditional "
        f"direction-of-arrival estimation, {_ASSP} 38(10), 1990."
    ),
    "wax": (
        f"M. Wax and T. Kailath, Detection of signals by information theoretic criteria, {_ASSP} 33(2), 1985."
    ),
    "yang": (
        "Z. Yang and L. Xie, On gridless sparse methods for line spectral estimation from complete and "
        f"incomplete data, {_TSP} 63(12), 2015."
    ),
    "yardibi": (
        "T. Yardibi, J. Li, P. Stoica, M. Xue and A. B. Baggeroer, Source localization and sensing: a "
        "nonparametric iterative adaptive approach based on weighted least squares, IEEE Transactions on "
        "Aerospace and Electronic Systems 46(1), 2010."
    ),
}

#: The references of each estimator, by its name in the problems' files.
CITATIONS = {
    "ast": ("bhaskar",),
    "burg": ("burg",),
    "burg_aicc": ("burg",),
    "diagonal_average": ("cai", "mcmurry"),
    "diagonal_banded": ("cai", "mcmurry"),
    "esprit": ("roy",),
    "esprit_mdl": ("roy", "wax"),
    "iaa": ("yardibi",),
    "matrix_pencil": ("hua",),
    "matrix_pencil_mdl": ("hua", "wax"),
    "ml": ("burg_ml",),
    "ml_root_music": ("burg_ml", "barabell"),
    "nomp": ("mamandipoor",),
    "root_music": ("barabell",),
    "root_music_mdl": ("barabell", "wax"),
    "root_music_smoothed": ("barabell",),
    "shrinkage": ("ledoit",),
    "spice": ("yang",),
    "spice_root_music": ("yang", "barabell"),
    "stochastic_ml": ("stoica",),
    "transport": ("ning",),
    "transport_root_music": ("ning", "barabell"),
    "valse": ("badiu",),
}
