"""Views: prepared linear maps from electrons to counts.

The emission into an interval of photon energy is the integral of a kernel times f. On each panel
in the energy and the pitch, the kernel is replaced by its projection on cubic polynomials. Only the
moments of f with those polynomials are then needed. The error is the product of the parts of the
kernel and of f that are not cubic, so it is small wherever either of them is smooth.
"""
