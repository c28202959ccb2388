"""Run-time support without physics: devices, caches, pytrees, progress bars and warnings."""
