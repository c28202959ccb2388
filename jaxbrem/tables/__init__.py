"""Cross sections tabulated as splines: look-ups, totals, Legendre moments and photon sampling."""
