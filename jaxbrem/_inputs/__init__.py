"""Conversion and validation of the numbers and units that users pass in."""
