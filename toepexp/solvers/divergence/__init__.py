"""The fits that minimise a divergence: a function of the eigenvalues of S⁻¹T."""
