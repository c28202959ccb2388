"""Screening parameters from form factors, densities or any loss."""
