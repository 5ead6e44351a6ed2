"""Coarse-grained RNA simulation."""

__version__ = "0.1.0"
