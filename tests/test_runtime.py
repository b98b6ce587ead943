"""Threads, forks and the compiler's cache."""

import multiprocessing
import threading

import pytest
from helpers import close, noise, python

import krawtchouk as kr
from krawtchouk._threads import for_each


def test_work_is_shared_and_a_helpers_error_reaches_the_caller():
    kr.settings.threads = 2
    both, caller = threading.Barrier(2, timeout=20), threading.current_thread()

    def work(item):
        both.wait()
        if threading.current_thread() is not caller:
            raise KeyError(item)

    with pytest.raises(KeyError):
        for_each(work, range(2))
    done = []
    for_each(lambda i: for_each(done.append, range(i)), range(5))
    assert len(done) == 10


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_can_compute():
    x = noise(600, 600)
    expected = kr.lowpass(x)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        close(pool.apply_async(kr.lowpass, [x]).get(60), expected)


def test_kernels_are_cached_on_disk(tmp_path):
    code = """
from krawtchouk.filters._lowpass import _mask, lowpass
lowpass([1, 2])
print(len(_mask.stats.cache_hits))
"""
    assert [python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == ["0\n", "1\n"]


def test_kernels_run_where_no_cache_can_be_written():
    # Permissions do not stop root, so the probe by which Numba finds a writable folder fails here.
    code = """
import tempfile
import krawtchouk as kr
def refuse(*args, **kwargs):
    raise PermissionError
tempfile.TemporaryFile = refuse
from krawtchouk.filters._lowpass import _mask
print(kr.lowpass([0, 4, 0], 1).round().tolist(), _mask.stats.cache_path)
"""
    assert python("-c", code) == "[1.0, 2.0, 1.0] None\n"
