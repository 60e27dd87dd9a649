"""How well does each method find eight sources with six sensors?"""

from _study import Study

from toepexp.report import curves

study = Study("experiment=nested_array")
study.tabulate("angles", ["angle_rmse_deg", "separated_rate"])
for rival in ("ml", "spice"):
    study.compare(
        f"transport_against_{rival}", "transport_root_music", f"{rival}_root_music", "angle_rmse_deg"
    )
for metric in ("angle_rmse_deg", "separated_rate"):
    study.draw(metric, curves(study.results, metric, "snapshots"))
