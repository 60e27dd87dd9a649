# @package _global_
# Filter banks beside Toeplitz matrices of the same size, on the same records.
name: state_covariance
estimators: [ml, transport, frobenius, esprit, refined, oracle]
signal:
  amplitudes: [1.5, 2]
# One band for all cases, so that both structures are held to the same rule.
scoring:
  band: 0.01
cases:
  # The authors' demonstration: lines at 1.3 and 1.35 rad, and real noise of standard deviation 1.8.
  demo_toeplitz: &demo
    n: 5
    record_length: 100
    signal.complex: true
    signal.frequencies: [0.20690142601946396, 0.2148591731740587]
    signal.snr_db: 0.9151498112135021
    signal.noise.real: true
  demo_bank:
    <<: *demo
    structure: jordan
    structure.radius: 0.88
    structure.frequency: 0.21088029959676133
    # The usual 0.01 would drop 84 of the 100 states. This drops the first half.
    structure.transient: 0.5
  real_toeplitz: &real
    n: 10
    record_length: 300
    signal.frequencies: [0.12, 0.13]
    signal.snr_db: 6
  real_bank:
    <<: *real
    structure: poles
    structure.radii: [0.9]
    structure.frequencies: [0.105, 0.115, 0.125, 0.135, 0.145]
