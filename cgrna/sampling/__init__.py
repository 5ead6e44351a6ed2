"""Ways to move beads: Langevin dynamics, replica exchange and relaxation."""
