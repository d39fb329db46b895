"""Compiled arithmetic on flat arrays. It knows no `Problem`."""
