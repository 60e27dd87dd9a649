# Real or complex sinusoids in white, coloured or heavy-tailed noise.
_target_: toepexp.signals.Lines
frequencies: [0.125]
amplitudes: null
phases_deg: null
snr_db: 37
complex: false
amplitude_model: fixed
centre: null
separation: null
frequency_range: null
count: null
noise:
  ar: []
  ma: []
  dof: null
  real: false
