"""Quadrature, special functions and chunked evaluation. Nothing here knows any physics."""
