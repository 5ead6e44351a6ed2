"""Measures of a trajectory, be it of atoms or of beads. Frames are streamed, a few at a time."""
