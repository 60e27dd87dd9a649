# Toeplitz covariances of n consecutive samples.
kind: toeplitz
