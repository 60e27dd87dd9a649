"""How many lines can each method find in how many snapshots?"""

from _study import Study

from toepexp.report import heat_map

study = Study("experiment=multi_line")
study.tabulate("lines", ["resolution_rate", "split_rate", "peak_median", "power_bias"])
study.draw("resolution_rate", heat_map(study.results, "resolution_rate", "signal.count", "snapshots"))
