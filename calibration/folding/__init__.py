"""Fit hire-folding to known structures."""
