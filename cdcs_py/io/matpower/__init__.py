"""MATPOWER cases: their tables, and as much of MATLAB as their files use."""
