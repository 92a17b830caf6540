import numpy as np
import pytest

from hardware.sample_clock import Sequence


@pytest.mark.parametrize("drift", [-0.03, -0.0009, 0.0, 0.01, 0.03])
def test_sample_times_are_rebuilt_through_jitter_bursts_and_drift(drift):
    random, sequence = np.random.default_rng(1), Sequence(0.002)
    taken = 50 + np.arange(20_000) * 0.002 * (1 + drift)
    arrivals = np.maximum.accumulate(
        taken + random.exponential(0.001, len(taken)) + 0.02 * (random.random(len(taken)) < 0.01)
    )
    errors = []
    for count, arrival in enumerate(arrivals):
        assert sequence.take(count % 256, arrival)
        errors.append(sequence.time - taken[count])
    assert min(errors[1000:]) > -1e-4 and max(errors[1000:]) < 0.0006
    assert sequence.clock.drift == pytest.approx(drift, abs=1e-4)


def fed(frames):
    sequence = Sequence(0.002)
    for count, number in frames:
        sequence.take(number % 256, count * 0.002)
    return sequence


def test_lost_frames_and_duplicates_are_counted():
    sequence = fed((n, n) for n in (254, 255, 255, 256, 260))
    assert (sequence.count, sequence.lost, sequence.duplicates) == (6, 3, 1)


def test_a_damaged_number_does_not_move_the_clock():
    sequence = fed([(0, 0), (1, 1), (2, 66), (3, 3), (4, 4)])
    assert (sequence.count, sequence.damaged, sequence.time) == (4, 1, pytest.approx(0.008))


def test_a_gap_longer_than_the_numbers_go_is_measured_by_the_time():
    assert fed((n, n) for n in (0, 1, 600, 601, 602)).count == 602


def test_a_board_that_restarts_its_count_is_followed():
    assert fed([(0, 100), (1, 101), (2, 0), (3, 1), (4, 2)]).count == 4
