"""Nikon's ND2."""

import nd2
import pytest
from acquisitions import noise, read, write_experiment
from instrument_files import (
    phased_loop,
    position_loop,
    time_loop,
    write_nd2,
    z_loop,
)
from lab import SHAPE
from numpy.testing import assert_array_equal


def test_nd2_positions_are_those_of_the_library():
    write_experiment("in.nd2")
    assert_array_equal(read("in.nd2", "1").pixels, nd2.imread("in.nd2")[:, 1])


def test_nd2_names_a_position_that_has_no_name():
    frames = noise(2, *SHAPE, 1)
    write_nd2("in.nd2", frames, [position_loop("", "")])
    assert_array_equal(read("in.nd2", "position 1").pixels, frames[1, ..., 0])


@pytest.mark.parametrize(
    ("loop", "seconds", "foreign"),
    [
        (time_loop(4, 1.0, measured_ms=350.0), 0.35, ()),
        (phased_loop(500.0, 500.0), 0.5, ()),
        (phased_loop(500.0, 9000.0), None, ("uneven time steps",)),
    ],
)
def test_nd2_time_step(loop, seconds, foreign):
    write_nd2("in.nd2", noise(4, *SHAPE, 1), [loop])
    metadata = read("in.nd2").metadata
    assert (metadata.axes, metadata.seconds, metadata.foreign) == ("TYX", seconds, foreign)


def test_nd2_that_was_stopped_early_says_so():
    write_nd2("in.nd2", noise(2, *SHAPE, 1), [time_loop(3, 100.0)])
    with pytest.warns(UserWarning, match="2 of the 3 frames"):
        image = read("in.nd2")
    assert image.pixels.any(axis=(1, 2)).tolist() == [True, True, False]


def test_a_time_lapse_that_ran_past_its_plan_keeps_every_frame():
    frames = noise(5, *SHAPE, 1)
    write_nd2("in.nd2", frames, [time_loop(2, 100.0), z_loop(2, 1.0)])
    with pytest.warns(UserWarning, match="5 of the 6 frames"):
        image = read("in.nd2")
    assert (image.pixels.reshape(6, *SHAPE)[:5] == frames[..., 0]).all()
    assert image.missing().any(axis=(2, 3)).ravel().tolist() == [False] * 5 + [True]
