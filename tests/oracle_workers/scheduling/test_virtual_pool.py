"""The scheduler against a simulated clock."""

from oracle_workers.scheduling.virtual import VirtualPool


def round_seconds(workers, threads, call_seconds):
    pool = VirtualPool(workers, threads, message_seconds=0.001, latency=0.001)
    return pool.round(call_seconds)


def test_a_small_pool_is_within_a_tenth_of_ideal():
    ideal = 256 * 0.02 / 16
    assert round_seconds(16, 1, [0.02] * 256) < ideal / 0.9


def test_threads_keep_a_very_large_pool_near_ideal():
    assert round_seconds(400, 250, [10.0] * 100_000) < 11


def test_very_many_workers_saturate_the_coordinator():
    assert round_seconds(20_000, 1, [1.0] * 20_000) > 10
