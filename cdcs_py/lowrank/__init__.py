"""The low-rank engine: `X = U U^H`, after Burer and Monteiro (2003).

`fixed` finds the rows that are kept exactly, and `form` restates the problem on a real factor.
`loop` minimizes the `lagrangian` on the `manifold`, by `sweeps` and a `trust_region`, while `rank`
adds and drops columns by the `spectrum` of Z. The `monitor` shifts Z and has it proved.
"""
