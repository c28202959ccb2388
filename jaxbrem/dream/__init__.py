"""Released import paths. The code is in `kinetic`."""
