"""Transport of electrons and photons through a thick target."""
