"""Carrying out a plan: what is missing, where it runs, and how far it has got."""
