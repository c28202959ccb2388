"""Bremsstrahlung from the output of the kinetic code DREAM.

DREAM is described by Hoppe, Embreus and Fulop, Comput. Phys. Commun. 268, 108098 (2021).
"""
