"""Do the paper's three records give what the paper says?"""

import numpy as np
from _study import Study

import toepexp

study = Study("experiment=case_study")
columns = ["peak_frequencies", "peak_powers", "peak_significant"]
peaks = toepexp.load(study.folder).explode(columns).query("peak_significant == True")
peaks = peaks.astype({"peak_frequencies": float, "peak_powers": float})
# The paper plots on a grid of π/200 radians, which is 1/400 cycles per sample.
peaks["grid_steps_off"] = np.round((peaks["peak_frequencies"] - 0.125) * 400, 1)
study.write("peaks", peaks[["signal.phases_deg", "estimator", *columns[:2], "grid_steps_off"]])
