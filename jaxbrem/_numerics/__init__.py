"""Quadrature, interpolation and special functions. These modules contain no physics."""
