"""What does each method lose when a share of a record's samples is missing?"""

from _study import Study

from toepexp.report import curves

study = Study("experiment=missing_samples")
study.tabulate("missing", ["gospa", "exact_rate", "false_lines", "missed_lines", "peak_rmse"])
for rival in ("ml", "spice"):
    study.compare(f"transport_against_{rival}", "transport", rival, "gospa")
for metric in ("gospa", "exact_rate", "peak_rmse"):
    study.draw(metric, curves(study.results, metric, "n"))
