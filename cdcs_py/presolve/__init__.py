"""Steps that make a problem smaller, each with its undo, for every front end and every engine.

`stack` lists the steps from a `Problem` to a `Problem`. `restate` is one of them, and lists steps
of its own on a `StandardForm`.
"""
