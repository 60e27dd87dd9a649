"""Does a lower order stop the splitting, and what does it cost?"""

from _study import Study

from toepexp.report import curves

study = Study("experiment=ar_order")
study.tabulate("ar_order", ["split_rate", "peak_rmse"])
for metric in ("split_rate", "peak_rmse"):
    study.draw(metric, curves(study.results, metric, "ar_order"))
