"""The benchmark runner, `python -m sdplib`: our methods and installed peers on problem files.

`files` finds the problems, `ours` and `peers` make one timed run each, and `limits` isolates it.
`verify` checks it, `verdict` holds it against its `reference`, `runs` stores it, and `summary`
reports on them all.
"""
