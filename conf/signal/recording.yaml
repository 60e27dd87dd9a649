# Known lines added to random stretches of your own recording: signal.file=PATH.
_target_: toepexp.recordings.background.Background
file: null
read: null
order: 64
frequencies: [0.125]
amplitudes: null
phases_deg: null
snr_db: 10
