"""Cross-section kernels: pure functions in units of m c^2, with no checks."""
