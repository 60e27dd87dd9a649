# @package _global_
# Runtime against n up to 512, singular and full rank, with cvxpy beside it as far as it goes.
name: scaling
trials: 6
signal:
  snr_db: 17
estimators: [ml, transport]
estimator:
  transport_cvxpy:
    _target_: toepexp.estimators.fitted.transport
    solver: cvxpy
cases:
  rank4_8: {n: 8, snapshots: 4, estimators: [ml, transport, transport_cvxpy]}
  rank4_16: {n: 16, snapshots: 4, estimators: [ml, transport, transport_cvxpy]}
  rank4_32: {n: 32, snapshots: 4, estimators: [ml, transport, transport_cvxpy]}
  rank4_64: {n: 64, snapshots: 4, estimators: [ml, transport, transport_cvxpy]}
  rank4_128: {n: 128, snapshots: 4}
  rank4_256: {n: 256, snapshots: 4}
  rank4_512: {n: 512, snapshots: 4}
  full_8: {n: 8, snapshots: 16, estimators: [ml, transport, transport_cvxpy]}
  full_16: {n: 16, snapshots: 32, estimators: [ml, transport, transport_cvxpy]}
  full_32: {n: 32, snapshots: 64, estimators: [ml, transport, transport_cvxpy]}
  full_64: {n: 64, snapshots: 128}
  full_128: {n: 128, snapshots: 256}
  full_256: {n: 256, snapshots: 512}
  full_512: {n: 512, snapshots: 1024}
