"""What does a tuned filter bank gain over Toeplitz, on the same records?"""

from _study import Study

from toepexp.report import curves

study = Study("experiment=state_covariance")
study.tabulate("banks", ["resolution_rate", "separated_rate", "exact_rate", "false_lines", "matched_rmse"])
for signal in ("demo", "real"):
    study.compare(
        f"{signal}_gain", {"case": f"{signal}_bank"}, {"case": f"{signal}_toeplitz"}, "resolution_rate"
    )
study.draw("resolution_rate", curves(study.results, "resolution_rate", "case"))
