"""The first-order engine: three splittings of `Decomposed` under one accelerated loop."""
