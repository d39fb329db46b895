"""The short path: the embedding's step as one compiled call, for tiny problems."""
