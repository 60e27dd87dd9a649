"""At which phases and record lengths does each method split a line, or miss its frequency?"""

from _study import Study

from toepexp.report import curves, heat_map

study = Study("experiment=phase")
study.tabulate("phase", ["split_rate", "peak_bias"])
study.draw("split_rate", heat_map(study.results, "split_rate", "signal.phases_deg", "n"))
study.draw("peak_bias", curves(study.results, "peak_bias", "signal.phases_deg"))
