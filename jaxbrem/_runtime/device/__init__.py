"""How work is laid on a device: its policy, the loops, their derivatives and compiled code."""
