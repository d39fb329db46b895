"""Compiled loops on flat arrays, and the threads that run them. Knows no Problem."""
