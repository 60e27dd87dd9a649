"""How many lines can each method find in how many snapshots?"""

from _study import Study

from toepexp.report import heat_map

study = Study("experiment=multi_line")
study.tabulate("lines", ["exact_rate", "false_lines", "missed_lines", "gospa", "power_bias"])
study.draw("exact_rate", heat_map(study.results, "exact_rate", "signal.count", "snapshots"))
