"""How near the bound is each method on a uniform array, against the SNR, the snapshots and the separation?"""

from _study import Study

from toepexp.report import curves

for experiment in ("uniform_snr", "uniform_snapshots", "uniform_separation"):
    study = Study(f"experiment={experiment}")
    study.tabulate("angles", ["angle_rmse_deg", "separated_rate"])
    for rival in ("ml", "spice"):
        study.compare(
            f"transport_against_{rival}", "transport_root_music", f"{rival}_root_music", "angle_rmse_deg"
        )
    for metric in ("angle_rmse_deg", "separated_rate"):
        study.draw(metric, curves(study.results, metric))
