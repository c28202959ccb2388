"""Inference from counts: the Poisson likelihood, fits and unfolding."""
