"""What the package raises, and warns of, when its input is at fault."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the way out."""


class InputWarning(UserWarning):
    """Input that was read in the one way that makes sense, but deserves a look."""


class MemoryShortage(InputError):
    """A method does not fit: only this `share` of the memory that it needs is available."""

    share = 0.0
