"""Beads: how nucleotides map to them, how they connect, and where they lie."""
