# The mean of each diagonal of the sample covariance, cut off at a bandwidth that the data choose.
_target_: toepexp.estimators.rivals.covariances.diagonal_average
taper: band
bandwidth: null
forward_backward: false
window: null
