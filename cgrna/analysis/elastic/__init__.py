"""Elastic networks of RNA (Pinamonti, Bottaro, Micheletti and Bussi, 2015), and the SHAPE data that test them."""
