"""Power spectra and their peaks."""
