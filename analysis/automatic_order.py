"""Does choosing the autoregressive order by AICc or MDL stop the splitting?"""

from _study import Study

from toepexp.report import curves

study = Study("experiment=automatic_order")
study.tabulate("automatic_order", ["split_rate", "peak_rmse", "false_lines", "missed_lines"])
for metric in ("split_rate", "peak_rmse"):
    study.draw(metric, curves(study.results, metric, "signal.snr_db"))
