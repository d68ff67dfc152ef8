"""`forward.memory` with this package's kind of error."""

from bayes_seis.errors import InputError
from forward import memory

THREADS_SHARE = 0.5  # Of the memory, for the jobs that one process works on at once.


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that takes `size` bytes, if that is more than there is."""
    try:
        memory.require_memory(size, what, remedy)
    except ValueError as error:
        raise InputError(str(error)) from None


def jobs_at_once(size: float, what: str, remedy: str) -> int:
    """How many jobs of `size` bytes threads may run together. One too large alone is refused."""
    size = max(size, 2 * memory.SMALL_BYTES)
    require_memory(size, what, remedy)
    return max(int(THREADS_SHARE * memory.available_memory() / size), 1)
