"""The fits that are semidefinite programs, and the interior-point method that solves them."""
