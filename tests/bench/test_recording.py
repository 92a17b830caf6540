import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

import bench
from bench.results.log import Log
from nodes.model.quantities import ZERO
from nodes.runtime.messages import Wrench, encode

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


def test_a_message_gives_the_same_columns_whether_it_was_recorded_or_read():
    wrenches = [
        Wrench(tick, tick / 500, (0.0, 0.1 * tick, 9.0), ZERO, phase, signals=signals)
        for tick, (phase, signals) in enumerate(
            [("arm", None), ("track", {"cost": 2.0}), ("track", None), ("land", {"cost": 3.0})] * 40
        )
    ]
    recorded, read = Log(), Log()
    for wrench in wrenches:
        recorded.record(wrench)
    read.extend("wrench", [encode(wrench) for wrench in wrenches])
    found = recorded.topics()
    np.testing.assert_equal(found, read.topics())
    assert found["own.cost"]["value"].tolist() == [2.0, 3.0] * 40
    assert found["wrench"]["force"][:, 1] == pytest.approx(0.1 * np.arange(160))
