"""Bremsstrahlung in the field of the screened nucleus."""
