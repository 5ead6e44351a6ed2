"""From samples to answers: reweighting, melting curves, convergence and folding."""
