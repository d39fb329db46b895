"""The cones: one file for each family, and their product.

`block` and `family` say what a cone must provide, `table` lists the kinds and answers questions
about them, and `product` is the stack of cones that the engines work on.
"""
