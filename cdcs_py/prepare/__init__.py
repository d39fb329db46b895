"""From a `Problem` to the form that the engines solve, and the way back."""
