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
    #: It gives no value of a setting, because a user may override any. The report adds those that were run.
    description: str
    #: A key of `REFERENCES`, if the problem comes from a paper.
    source: str = ""


_DRAWN_APART = "are drawn afresh in each trial, and lie at least the stated separation apart."

PROBLEMS = {
    "lines_single": Problem(
        "lines",
        "One real line in a short record",
        "signal.snr_db",
        "gospa",
        "The frequency is drawn afresh in each trial.",
        "ning",
    ),
    "lines_close_pair": Problem(
        "lines",
        "A close pair of lines",
        "signal.separation",
        "gospa",
        "The lines lie around a centre that is drawn afresh in each trial.",
    ),
    "lines_crowded": Problem(
        "lines",
        "A crowded short record",
        "signal.snr_db",
        "gospa",
        f"The frequencies {_DRAWN_APART}",
        "badiu",
    ),
    "lines_wide_powers": Problem(
        "lines",
        "Lines of very different powers",
        "signal.power_range_db",
        "gospa",
        f"The frequencies {_DRAWN_APART} The SNR is that of the strongest line.",
    ),
    "lines_coloured_noise": Problem(
        "lines",
        "Lines in coloured noise",
        "signal.snr_db",
        "gospa",
        f"The frequencies {_DRAWN_APART} The noise is autoregressive.",
    ),
    "lines_pure_noise": Problem(
        "lines",
        "Pure noise",
        "n",
        "false_alarm_rate",
        "There is no line, so every line that is found is false.",
    ),
    "arrays_few_snapshots": Problem(
        "arrays",
        "A uniform array with few snapshots",
        "snapshots",
        "gospa",
        f"The angles {_DRAWN_APART}",
    ),
    "arrays_coherent": Problem(
        "arrays",
        "Correlated and coherent sources",
        "signal.correlation",
        "gospa",
        "The sources lie around a centre that is drawn afresh in each trial.",
    ),
    "arrays_more_sources": Problem(
        "arrays",
        "More sources than sensors",
        "snapshots",
        "gospa",
        f"The angles {_DRAWN_APART}",
        "pal",
    ),
    "covariance_ar": Problem(
        "covariance",
        "An autoregressive process",
        "snapshots",
        "covariance_error",
        "The poles have the stated radii, and their angles are drawn afresh in each trial.",
    ),
    "covariance_resonant": Problem(
        "covariance",
        "A resonant autoregressive process",
        "snapshots",
        "covariance_error",
        "The poles have the stated radii, and their angles are drawn afresh in each trial.",
    ),
    "covariance_ma": Problem(
        "covariance",
        "A moving-average process",
        "snapshots",
        "covariance_error",
        "The zeros have the stated radii, and their angles are drawn afresh in each trial.",
    ),
}

SUITES = tuple(dict.fromkeys(problem.suite for problem in PROBLEMS.values()))

# docs/benchmark.md says how far these were checked.
_TSP = "IEEE Transactions on Signal Processing"
_ASSP = "IEEE Transactions on Acoustics, Speech, and Signal Processing"

REFERENCES = {
    "badiu": (
        "M.-A. Badiu, T. L. Hansen and B. H. Fleury, Variational Bayesian inference of line spectra, "
        f"{_TSP} 65(9), pp. 2247–2261, 2017."
    ),
    "barabell": (
        "A. J. Barabell, Improving the resolution performance of eigenstructure-based direction-finding "
        "algorithms, Proceedings of ICASSP, pp. 336–339, 1983."
    ),
    "bhaskar": (
        "B. N. Bhaskar, G. Tang and B. Recht, Atomic norm denoising with applications to line spectral "
        f"estimation, {_TSP} 61(23), pp. 5987–5999, 2013."
    ),
    "burg": "J. P. Burg, Maximum entropy spectral analysis, PhD thesis, Stanford University, 1975.",
    "burg_ml": (
        "J. P. Burg, D. G. Luenberger and D. L. Wenger, Estimation of structured covariance matrices, "
        "Proceedings of the IEEE 70(9), pp. 963–974, 1982."
    ),
    "cai": (
        "T. T. Cai, Z. Ren and H. H. Zhou, Optimal rates of convergence for estimating Toeplitz "
        "covariance matrices, Probability Theory and Related Fields 156, pp. 101–143, 2013."
    ),
    "gospa": (
        "A. S. Rahmathullah, Á. F. García-Fernández and L. Svensson, Generalized optimal sub-pattern "
        "assignment metric, Proceedings of the 20th International Conference on Information Fusion, 2017."
    ),
    "hua": (
        "Y. Hua and T. K. Sarkar, Matrix pencil method for estimating parameters of exponentially "
        f"damped/undamped sinusoids in noise, {_ASSP} 38(5), pp. 814–824, 1990."
    ),
    "ledoit": (
        "O. Ledoit and M. Wolf, A well-conditioned estimator for large-dimensional covariance matrices, "
        "Journal of Multivariate Analysis 88(2), pp. 365–411, 2004."
    ),
    "mamandipoor": (
        "B. Mamandipoor, D. Ramasamy and U. Madhow, Newtonized orthogonal matching pursuit: frequency "
        f"estimation over the continuum, {_TSP} 64(19), pp. 5066–5081, 2016."
    ),
    "mcmurry": (
        "T. L. McMurry and D. N. Politis, Banded and tapered estimates for autocovariance matrices and "
        "the linear process bootstrap, Journal of Time Series Analysis 31(6), pp. 471–482, 2010."
    ),
    "ning": (
        "L. Ning, X. Jiang and T. Georgiou, Geometric methods for estimation of structured covariances, "
        "arXiv:1110.3695, 2011."
    ),
    "pal": (
        "P. Pal and P. P. Vaidyanathan, Nested arrays: a novel approach to array processing with enhanced"
        f" degrees of freedom, {_TSP} 58(8), pp. 4167–4181, 2010."
    ),
    "roy": (
        "R. Roy and T. Kailath, ESPRIT—estimation of signal parameters via rotational invariance "
        f"techniques, {_ASSP} 37(7), pp. 984–995, 1989."
    ),
    "stoica": (
        "P. Stoica and A. Nehorai, Performance study of conditional and unconditional "
        f"direction-of-arrival estimation, {_ASSP} 38(10), pp. 1783–1795, 1990."
    ),
    "wax": (
        "M. Wax and T. Kailath, Detection of signals by information theoretic criteria, "
        f"{_ASSP} 33(2), pp. 387–392, 1985."
    ),
    "yang": (
        "Z. Yang and L. Xie, On gridless sparse methods for line spectral estimation from complete and "
        f"incomplete data, {_TSP} 63(12), pp. 3139–3153, 2015."
    ),
    "yardibi": (
        "T. Yardibi, J. Li, P. Stoica, M. Xue and A. B. Baggeroer, Source localization and sensing: a "
        "nonparametric iterative adaptive approach based on weighted least squares, IEEE Transactions on "
        "Aerospace and Electronic Systems 46(1), pp. 425–443, 2010."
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
