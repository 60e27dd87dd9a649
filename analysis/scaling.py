"""Does the transport fit scale to large matrices, as the paper says of its LMI?"""

import numpy as np
from _study import Study

from toepexp.report import curves

# One worker, since two would share the memory bandwidth that the timings measure.
study = Study("experiment=scaling", "jobs=1")
study.tabulate("runtime", ["runtime_median"])
study.draw("runtime", curves(study.results, "runtime_median", "n"))

largest = study.results.summary.sort_values("n").groupby(["series", "estimator"]).tail(3)
exponents = largest.groupby(["series", "estimator"])[["n", "runtime_median"]].apply(
    lambda rows: np.polyfit(np.log(rows["n"]), np.log(rows["runtime_median"]), 1)[0]
)
study.write("exponents", exponents.rename("exponent_over_the_three_largest_n").reset_index())
