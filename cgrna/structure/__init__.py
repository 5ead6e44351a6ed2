"""Atoms: reading structures and sequences, strands, base pairs and hydrogen bonds."""
