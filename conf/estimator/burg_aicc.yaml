# Burg's method, with the order chosen by AICc.
_target_: toepexp.estimators.autoregressive.burg
order: aicc
