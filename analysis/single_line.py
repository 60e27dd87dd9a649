"""Which of the paper's claims hold over random phases and noise, and how does the power bias fall?"""

import shutil
from pathlib import Path

from _study import Study

from toepexp.report import curves

study = Study("experiment=single_line")
metrics = ["gospa", "false_lines", "exact_rate", "peak_rmse", "efficiency", "split_rate", "power_bias"]
study.tabulate("one_snapshot", metrics, {"snapshots": 1})
study.tabulate("power_bias", ["power_bias"], {"estimator": ["transport", "oracle"]})
study.tabulate("low_snr", ["gospa", "missed_lines", "peak_rmse", "peak_median"], {"signal.snr_db": [-3, 7]})
study.tabulate("splitting", ["split_rate"])
for rival in ("burg", "ml"):
    study.compare(f"transport_against_{rival}", "transport", rival, "peak_rmse")
    study.compare(f"transport_against_{rival}_by_gospa", "transport", rival, "gospa")

methods = {"estimator": ["burg", "ml", "transport", "refined"]}
for metric in ("power_bias", "split_rate"):
    study.draw(metric, curves(study.results, metric, "snapshots", {"signal.snr_db": [17, 37], **methods}))
study.draw(
    "peak_rmse", curves(study.results, "peak_rmse", "signal.snr_db", {"snapshots": [1, 10, 100], **methods})
)
# The README shows this one.
shutil.copy(study.folder / "analysis" / "peak_rmse.png", Path(__file__).parents[1] / "docs")
