# Burg's lattice recursion, over one or many snapshots.
_target_: toepexp.estimators.autoregressive.burg
order: fixed
