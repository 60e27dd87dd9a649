"""Which fit suffers least when correlated sources or calibration errors make the covariance non-Toeplitz?"""

from _study import Study

from toepexp.report import curves

AXES = {"correlated_sources": "signal.correlation", "calibration_errors": "signal.phase_error_deg"}

for experiment, axis in AXES.items():
    study = Study(f"experiment={experiment}")
    study.tabulate("angles", ["angle_rmse_deg", "separated_rate"])
    for rival in ("ml", "spice"):
        study.compare(
            f"transport_against_{rival}", "transport_root_music", f"{rival}_root_music", "angle_rmse_deg"
        )
    study.draw("angle_rmse_deg", curves(study.results, "angle_rmse_deg", axis))
