"""Symmetries, found from the data alone.

`signs` drops the rows that a change of signs averages away. Permutations follow: `classes` sorts
the entries, `basis` splits the blocks, and `quotient` states the smaller problem. Hermitian blocks
pass through those as real ones, by `hermitian`. `step` joins them, as far as they are `worth` it.
"""
