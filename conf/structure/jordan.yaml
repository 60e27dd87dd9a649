# A filter bank with one pole repeated to fill n states.
kind: jordan
radius: 0.8
frequency: 0.125
transient: 0.01
