"""Evaluation on a CPU or GPU: chunk sizes, loops, derivative rules and compiled programs."""
