"""The benchmark runner, `python -m sdplib`: our methods and installed peers on SDPA files.

`ours` and `peers` make one timed run each, `limits` isolates it, `verify` and `reference` judge it,
`runs` stores it, and `summary` reports on them all.
"""
