"""The output of kinetic codes, and its emission."""
