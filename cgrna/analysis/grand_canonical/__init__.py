"""Averages at any concentration of a co-solute, from runs with fixed numbers of its copies.

N. Calonaci, M. Bernetti, A. Jones, M. Sattler and G. Bussi, arXiv:2209.12640. Region A surrounds the RNA, and the
buffer B is the rest of the box.
"""
