"""Electron-electron bremsstrahlung, on bound and free electrons."""
