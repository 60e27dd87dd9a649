"""The transport fit: the admissible covariance nearest to S in the Wasserstein-2 distance."""
