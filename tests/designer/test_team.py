import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from gr_lowdac import LowdacError, design
from gr_lowdac.designer.team import working
from tests.specs import make_spec


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_threads_share_the_parts_and_each_is_done_once():
    meeting, done = threading.Barrier(3, timeout=60), []

    def task(part):
        if part < 3:
            meeting.wait()
        done.append(part)

    before = threading.active_count()
    with working(3) as team:
        team.each(task, range(50))
    assert sorted(done) == list(range(50))
    assert threading.active_count() <= before


def test_a_helpers_error_reaches_the_caller():
    meeting, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def task(_):
        meeting.wait()
        if threading.current_thread() is not caller:
            raise MemoryError

    with working(2) as team, pytest.raises(MemoryError):
        team.each(task, range(2))


def test_blas_has_one_thread_until_the_last_of_two_designs_ends():
    with threadpool_limits(2, "blas"):
        before, first, second = blas_threads(), working(1), working(1)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert 1 in during - before
        assert blas_threads() == before


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2"])
def test_a_count_of_threads_that_is_none_is_refused(threads):
    with pytest.raises(LowdacError, match="whole number from 1 up"):
        design(make_spec(), threads=threads)
