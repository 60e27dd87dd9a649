# A linear array, or a record with missing samples: the rows and columns of a Toeplitz covariance at whole positions.
kind: sensors
# A list such as [0, 1, 4, 6], from which n follows. Or the name of an array of n sensors: uniform, nested,
# coprime, minimum_redundancy, or random.
positions: uniform
# For positions=random: keep n of `span` samples, among them the first and the last. `seed` picks the others.
span: null
seed: 0
