"""The loop that waits out Redis, on steps that fail as they are told."""

import threading
from unittest.mock import Mock

import pytest
import redis

from echosift.streams.retry import Retry


def test_it_joins_again_after_each_failure_and_logs_an_outage_once(caplog):
    join = Mock(side_effect=[None, redis.ConnectionError("away"), None])
    retry = Retry(join)
    assert retry.until_done(Mock(side_effect=[redis.ConnectionError("gone"), "read"])) == "read"
    assert (join.call_count, retry.joined, retry.error) == (3, True, None)
    assert caplog.messages == ["Redis is not usable, trying again: gone"]


def test_an_entry_in_hand_is_kept_through_an_outage_until_its_group_is_gone():
    join, step = Mock(), Mock(side_effect=[redis.ConnectionError(), redis.ResponseError("NOGROUP no such key"), "late"])
    assert Retry(join).until_done(step, rejoin=False) is None
    assert (join.call_count, step.call_count) == (0, 2)


def test_stopping_ends_the_wait_and_other_errors_pass():
    stopping, full = threading.Event(), OSError("full")
    stopping.set()
    retry = Retry(Mock(), stopping, also=(OSError,))
    assert (retry.until_done(Mock(side_effect=[full, "late"])), retry.joined, retry.error) == (None, False, full)
    with pytest.raises(KeyError):
        retry.until_done(Mock(side_effect=KeyError))
