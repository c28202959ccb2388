"""Electron distributions f(p, xi), shared by plasmas and thick targets."""
