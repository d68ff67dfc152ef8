"""What the package raises and warns of."""


class InputError(ValueError):
    """A file, table or argument that cannot be right. The message names the cause and a remedy."""


class DataWarning(UserWarning):
    """Input that is usable but suspicious, or that was read under a stated assumption."""


class ConvergenceWarning(UserWarning):
    """A run ended before its chains converged."""
