"""Cross-section kernels: pure functions in units of m c^2, which do not validate their inputs.

The symbols are those of "the paper": Guinchard, Savoye-Peysson and Decker, arXiv:2511.02098. The
tip is the high-energy end of the spectrum, k = T.
"""
