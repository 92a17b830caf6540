import gc
import itertools
from collections.abc import Sequence
from dataclasses import fields
from typing import get_origin

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

import bench
from bench.results.fast_log import ROW_OF, FastLog
from bench.results.layout import unpack_alike
from bench.results.log import Log
from nodes.runtime.messages import TOPICS
from tests.support import ROOT, UNTESTED, lengthy

numbers = st.one_of(st.integers(-(2**40), 2**40), st.integers(-40, 300), st.floats(width=32))


@given(st.lists(st.tuples(st.integers(0, 70_000), numbers, numbers, st.booleans()), min_size=1))
def test_numbers_unpack_alike_however_a_program_packs_them(rows):
    log = Log()
    for tick, x, y, single in rows:
        fields = {"topic": "mocap", "tick": tick, "t": x, "position": [x, y, 1], "note": "\xcb"}
        log.extend("mocap", [msgpack.packb(fields, use_single_float=single)])
    found = log.topics()["mocap"]
    assert found["tick"].tolist() == [row[0] for row in rows]
    assert np.array_equal(found["position"], [[x, y, 1] for _, x, y, _ in rows], equal_nan=True)


def test_the_mcap_library_reads_a_recording_by_its_index(hover_folder):
    with (hover_folder / "flight.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        heights = [
            msgpack.unpackb(m.data)["position"][2] for *_, m in reader.iter_messages(["truth"])
        ]
        assert reader.get_summary().statistics.message_count > 5 * len(heights)
        assert [metadata.name for metadata in reader.iter_metadata()] == ["tilthex"]
    assert heights == bench.load(hover_folder)["position"][:, 2].tolist()


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("hover", {"faults": [{"target": "mocap", "kind": "off", "at": 0.1, "duration": 0.1}]}),
        ("octorotor", {"controller.law": "robust"}),
        lengthy("push", {}),
        lengthy("examples/indi.toml", {}),
    ],
)
def test_a_flight_in_memory_has_the_columns_of_its_recording(scenario, settings, tmp_path):
    scenario = ROOT / scenario if scenario.endswith(".toml") else scenario
    in_memory = bench.run(scenario, UNTESTED | settings).topics
    bench.run(scenario, UNTESTED | settings, out=tmp_path)
    recorded = bench.load(tmp_path).topics
    assert in_memory.keys() == recorded.keys() >= {"imu", "mocap", "state", "wrench", "truth"}
    for topic, columns in recorded.items():
        assert list(in_memory[topic]) == list(columns)
        for field, column in columns.items():
            np.testing.assert_array_equal(in_memory[topic][field], column, field, strict=True)
            assert in_memory[topic][field].flags.c_contiguous


def test_in_memory_each_number_of_a_message_goes_to_its_own_column():
    """A flight leaves many fields at zero, so it wouldn't show two that had changed places."""
    counter, in_memory, packed = itertools.count(1), FastLog(), Log()
    for topic in ROW_OF:
        message = object.__new__(TOPICS[topic].type)
        for field in fields(message):
            is_vector = get_origin(field.type) in (tuple, Sequence)
            value = (next(counter), next(counter)) if is_vector else next(counter)
            setattr(message, field.name, value)
        vars(message).update(topic=topic, phase="land", stamps=(), signals={"cost": 0.5})
        in_memory.record(message)
        packed.record(message)
    np.testing.assert_equal(in_memory.topics(), packed.topics())


def test_unpacking_leaves_no_reader_for_the_collector():
    """Each holds a megabyte, and the command collects seldom."""
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is msgpack.Unpacker for each in gc.get_objects())
        assert len(list(unpack_alike([msgpack.packb({"t": [1.0]})]))) == 1
        assert sum(type(each) is msgpack.Unpacker for each in gc.get_objects()) == before
    finally:
        gc.enable()
