"""A full disk, as a limit on the size of the files that a child process may write."""

import multiprocessing
import resource
import warnings


def limit_files(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


def in_a_child(call):
    """What `call` returns in a fork of this process, where it may `limit_files`."""

    def child():
        try:
            sending.send((call(), None))
        except BaseException as error:
            sending.send((None, error))

    context = multiprocessing.get_context("fork")
    receiving, sending = context.Pipe(duplex=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        (process := context.Process(target=child)).start()
    sending.close()
    with receiving:
        value, error = receiving.recv()  # An EOFError here is a crash there.
    process.join()
    assert process.exitcode == 0
    if error is not None:
        raise error
    return value
