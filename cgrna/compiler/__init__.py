"""Trace a formula, differentiate it, and emit it as machine code. Knows nothing of RNA."""
