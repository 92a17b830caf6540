"""A recording's indexes, as read by the `mcap` library's records and the specification alone."""

import io
import math
import zlib
from collections import defaultdict

import msgpack
import pytest
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import NonSeekingReader, SeekingReader

import bench
from bench.results.mcap_file import Recorder, Recording

MAGIC_SIZE, HEAD_SIZE, FOOTER_SIZE, CRC_SIZE = 8, 9, 29, 4  # bytes
KINDS = {
    Opcode.CHANNEL: records.Channel,
    Opcode.CHUNK: records.Chunk,
    Opcode.CHUNK_INDEX: records.ChunkIndex,
    Opcode.FOOTER: records.Footer,
    Opcode.MESSAGE: records.Message,
    Opcode.MESSAGE_INDEX: records.MessageIndex,
    Opcode.METADATA_INDEX: records.MetadataIndex,
    Opcode.STATISTICS: records.Statistics,
    Opcode.SUMMARY_OFFSET: records.SummaryOffset,
}


def record_at(data, position, opcode):
    """The record, and where it ends."""
    assert data[position] == opcode
    length = int.from_bytes(data[position + 1 : position + HEAD_SIZE], "little")
    end = position + HEAD_SIZE + length
    stream = ReadDataStream(io.BytesIO(data[position + HEAD_SIZE : end]))
    arguments = (stream, length) if opcode == Opcode.MESSAGE else (stream,)
    record = KINDS[opcode].read(*arguments)
    assert stream.count == length
    return record, end


def records_between(data, start, end, opcode):
    found = []
    while start < end:
        record, start = record_at(data, start, opcode)
        found.append(record)
    assert start == end
    return found


def footer_of(data):
    """The footer, and where it starts."""
    position = len(data) - MAGIC_SIZE - FOOTER_SIZE
    return record_at(data, position, Opcode.FOOTER)[0], position


def summary_by_its_offsets(data):
    footer, end = footer_of(data)
    assert footer.summary_offset_start
    return {
        group.group_opcode: records_between(
            data, group.group_start, group.group_start + group.group_length, group.group_opcode
        )
        for group in records_between(data, footer.summary_offset_start, end, Opcode.SUMMARY_OFFSET)
    }


def indexed_messages(data):
    """Each index entry's channel and time, with the message that it points at."""
    for index in SeekingReader(io.BytesIO(data)).get_summary().chunk_indexes:
        chunk, _ = record_at(data, index.chunk_start_offset, Opcode.CHUNK)
        plain = zstandard.decompress(chunk.data)
        for channel, position in index.message_index_offsets.items():
            message_index, _ = record_at(data, position, Opcode.MESSAGE_INDEX)
            assert message_index.channel_id == channel
            for time, offset in message_index.records:
                assert index.message_start_time <= time <= index.message_end_time
                yield channel, time, record_at(plain, offset, Opcode.MESSAGE)[0]


def messages_from_start_to_end(data):
    """Each topic's times and payloads, found without an index."""
    found = defaultdict(list)
    for _, channel, message in NonSeekingReader(io.BytesIO(data)).iter_messages():
        found[channel.topic].append((message.log_time, message.data))
    return found


def write_poses(path, *chunks):
    """A chunk for each list of times, in seconds after a start at 0."""
    recorder = Recorder(path, 0.0, {})
    for times in chunks:
        for t in times:
            recorder.write("mocap", t, msgpack.packb({"t": t}))
        recorder.flush_if_due()
    recorder.close()
    return path.read_bytes()


@pytest.fixture(scope="module", params=["fast", "lockstep"])
def flight(request, tmp_path_factory):
    """The bytes of a short flight's recording."""
    folder = tmp_path_factory.mktemp(request.param)
    bench.run("hover", {"reference.duration": 1}, clock=request.param, out=folder)
    return (folder / "flight.mcap").read_bytes()


def test_every_index_entry_points_at_its_message(flight):
    entries = list(indexed_messages(flight))
    assert len(entries) == SeekingReader(io.BytesIO(flight)).get_summary().statistics.message_count
    for channel, time, message in entries:
        assert (message.channel_id, message.log_time) == (channel, time)


def test_the_indexes_alone_lead_to_every_message_of_every_topic(flight):
    channels = SeekingReader(io.BytesIO(flight)).get_summary().channels
    found = defaultdict(list)
    for channel, time, message in indexed_messages(flight):
        found[channels[channel].topic].append((time, message.data))
    expected = messages_from_start_to_end(flight)
    assert set(found) == set(expected) >= {"imu", "mocap", "state", "rotors", "truth", "event"}
    for topic, messages in expected.items():
        assert sorted(found[topic]) == sorted(messages)


def test_a_chunks_indexes_follow_it_and_have_the_stated_length(flight):
    chunks = SeekingReader(io.BytesIO(flight)).get_summary().chunk_indexes
    assert len(chunks) > 1
    for chunk in chunks:
        _, start = record_at(flight, chunk.chunk_start_offset, Opcode.CHUNK)
        assert start == chunk.chunk_start_offset + chunk.chunk_length
        end = start + chunk.message_index_length
        indexes = records_between(flight, start, end, Opcode.MESSAGE_INDEX)
        assert indexes
        assert sorted(index.channel_id for index in indexes) == sorted(chunk.message_index_offsets)
        assert flight[end] in (Opcode.CHUNK, Opcode.DATA_END)


def test_the_summary_is_found_by_its_offsets_and_has_its_crc(flight):
    groups = summary_by_its_offsets(flight)
    [statistics] = groups[Opcode.STATISTICS]
    assert len(groups[Opcode.CHANNEL]) == statistics.channel_count
    assert len(groups[Opcode.CHUNK_INDEX]) == statistics.chunk_count
    assert len(groups[Opcode.METADATA_INDEX]) == statistics.metadata_count
    footer, _ = footer_of(flight)
    assert footer.summary_crc == zlib.crc32(flight[footer.summary_start : -MAGIC_SIZE - CRC_SIZE])


def test_an_index_goes_by_time_and_the_recording_by_arrival(tmp_path):
    data = write_poses(tmp_path / "flight.mcap", [3.0, 1.0, 2.0])
    assert [time for _, time, _ in indexed_messages(data)] == [10**9, 2 * 10**9, 3 * 10**9]
    assert [pose["t"] for pose in Recording(tmp_path / "flight.mcap").messages()] == [3, 1, 2]


def test_a_time_that_mcap_cannot_hold_goes_to_the_nearer_end(tmp_path):
    data = write_poses(tmp_path / "flight.mcap", [-1.0, math.nan, math.inf])
    assert [time for _, time, _ in indexed_messages(data)] == [0, 0, 2**63]


def test_a_recording_without_messages_is_whole(tmp_path):
    data = write_poses(tmp_path / "flight.mcap")
    assert summary_by_its_offsets(data)[Opcode.STATISTICS][0].message_count == 0
    recording = Recording(tmp_path / "flight.mcap")
    assert list(recording.batches()) == []
    assert not recording.cut


def test_a_cut_at_any_byte_keeps_every_chunk_before_it(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.results.mcap_file.CHUNK_MESSAGES", 2)
    data = write_poses(tmp_path / "whole.mcap", [1.0, 2.0], [3.0, 4.0], [5.0, 6.0])
    chunks = summary_by_its_offsets(data)[Opcode.CHUNK_INDEX]
    ends = [chunk.chunk_start_offset + chunk.chunk_length for chunk in chunks]
    assert len(ends) == 3
    for size in range(chunks[0].chunk_start_offset, len(data) - MAGIC_SIZE):
        (tmp_path / "cut.mcap").write_bytes(data[:size])
        recording, whole_chunks = Recording(tmp_path / "cut.mcap"), sum(e <= size for e in ends)
        assert len(list(recording.batches())) == whole_chunks
        assert len(list(recording.messages())) == 2 * whole_chunks
        assert recording.cut
