"""The errors that a user of the generator can cause."""


class SpecificationError(ValueError):
    """The specification is malformed, or asks for something that does not exist."""


class BellError(Exception):
    """A function cannot serve as φ. The text says why, and is put into a SpecificationError."""


class ConvergenceError(ArithmeticError):
    """A numerical method gave no usable result. The text says why, in words fit for the user."""
