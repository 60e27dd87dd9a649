# A filter bank given by its matrices A and B. Write complex entries as text, such as "0.5+0.1j".
kind: matrices
A: null
B: null
normalise: true
transient: 0.01
