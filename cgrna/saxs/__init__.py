"""Small-angle X-ray scattering, after Mazzanti, Alferkh, Frezza and Pasquali. Equation numbers are theirs.

q is 4π sin(θ)/λ in 1/Å, form factors are in electrons, and computed intensities in electrons squared.
"""
