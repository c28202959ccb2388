"""Radiative recombination: the capture of a free electron into a vacancy of an ion."""
