"""Cross sections as splines: look-ups, totals, Legendre moments and random photons."""
