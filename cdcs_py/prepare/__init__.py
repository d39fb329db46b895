"""From a `Problem` to the form that the clique engines solve, and the way back."""
