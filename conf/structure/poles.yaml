# A filter bank with a list of poles. For a real signal, each pole off the axis brings its mirror image.
kind: poles
radii: [0.8]
frequencies: [0.0, 0.085, 0.105, 0.125, 0.145, 0.165]
transient: 0.01
