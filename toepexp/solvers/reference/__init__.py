"""The convex fits on cvxpy and Clarabel: the reference in the tests, and the peer in the benchmarks."""
