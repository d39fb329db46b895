"""The cones: one file for each family, and their product.

`block` has the blocks that users name, and answers questions about lists of them. `family`
says what a cone must provide, and `product` is the stack of cones that the engines work on.
"""
