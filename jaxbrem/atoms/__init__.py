"""The structure of atoms and ions from first principles, in atomic units."""
