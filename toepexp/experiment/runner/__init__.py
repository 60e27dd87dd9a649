"""Carrying out a plan: finding the missing rows, computing them and storing them."""
