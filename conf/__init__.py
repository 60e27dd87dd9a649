"""Hydra configuration files, installed as `toepexp.conf`."""
