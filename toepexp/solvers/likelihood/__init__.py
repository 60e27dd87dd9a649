"""The Gaussian maximum-likelihood fit."""
