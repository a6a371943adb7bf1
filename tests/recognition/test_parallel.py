from concurrent.futures import ThreadPoolExecutor

import numpy  # noqa: F401 - loads its BLAS
import pytest
from threadpoolctl import threadpool_info

from fstasr.recognition.parallel import one_blas_thread


def numpy_threads():
    return {each["num_threads"] for each in threadpool_info() if "numpy" in each["filepath"]}


def test_any_thread_may_be_the_first_to_limit_blas_and_any_other_the_last():
    usual = numpy_threads()
    if max(usual, default=1) == 1:
        pytest.skip("BLAS has only one thread here")
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for first, last in (one, other), (other, one), (one, one):
            first.submit(one_blas_thread.__enter__).result()
            last.submit(one_blas_thread.__enter__).result()
            first.submit(one_blas_thread.__exit__).result()
            assert numpy_threads() == {1}
            last.submit(one_blas_thread.__exit__).result()
            assert numpy_threads() == usual
