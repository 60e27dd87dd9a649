# The paper's record: a line at 0.125 plus its one noise vector of 11 samples.
_target_: toepexp.signals.paper.PaperRecord
phases_deg: [45]
