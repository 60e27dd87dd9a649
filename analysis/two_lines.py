"""When does each method resolve two lines in one record?"""

from _study import Study

from toepexp.report import curves, heat_map

study = Study("experiment=two_lines")
study.tabulate("resolution", ["separated_rate", "exact_rate", "false_lines", "gospa", "peak_rmse"])
study.draw("separated_rate", heat_map(study.results, "separated_rate", "signal.separation", "signal.snr_db"))
study.draw("peak_rmse", curves(study.results, "peak_rmse", "signal.snr_db"))
