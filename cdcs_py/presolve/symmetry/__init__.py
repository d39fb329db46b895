"""Symmetries, found from the data alone.

`signs` drops the rows that a change of signs averages away. Permutations follow: `colours` is the
quick test, `classes` sorts the entries, `basis` splits the blocks, and `quotient` states the
smaller problem. Hermitian blocks pass through as real ones, by `hermitian`. `step` joins them.
"""
