"""The output of the kinetic code DREAM, and its emission."""
