"""Free-energy landscapes from biased runs, whichever engine made them. Energies are in any one unit."""
