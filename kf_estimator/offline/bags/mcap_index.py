"""Opens an MCAP file whose other channels hold JSON, Protobuf or a type with no definition.

rosbags refuses the whole file for one such channel, so it is shown an index without them.
"""

import io
import struct
from collections import Counter
from collections.abc import Iterable, Iterator

from rosbags.rosbag2.storage_mcap import McapReader

from kf_estimator.offline.bags import salvage
from kf_estimator.offline.bags.salvage import MCAP_CHANNEL, MCAP_MESSAGE, MCAP_SCHEMA

_FOOTER, _STATISTICS, _DATA_END = 2, 11, 15
_Records = Iterable[tuple[int, bytes]]


class RosChannelsReader(McapReader):
    def read_index(self) -> None:
        self._index(self._records(self.data_end, _FOOTER))

    def meta_scan(self) -> None:
        """For a file that has no index."""
        kept: list[tuple[int, bytes]] = []
        counts: Counter[bytes] = Counter()
        for operation, data in self._records(self.data_start, _DATA_END, _FOOTER):
            if operation == MCAP_MESSAGE:
                counts[data[:2]] += 1
            elif operation in (MCAP_SCHEMA, MCAP_CHANNEL):
                kept.append((operation, data))
        by_channel = b"".join(key + struct.pack("<Q", count) for key, count in counts.items())
        totals = struct.pack("<Q34x", counts.total())
        self._index([*kept, (_STATISTICS, totals + _sized(by_channel))])

    def _records(self, start: int, *last: int) -> Iterator[tuple[int, bytes]]:
        assert self.bio
        self.bio.seek(start)
        while True:
            for record in salvage.mcap_records(self.bio):
                if record[0] in last:
                    return
                yield record

    def _index(self, records: _Records) -> None:
        index = io.BytesIO()
        for operation, data in (*records, (_FOOTER, b"")):
            if operation == MCAP_SCHEMA:
                name, encoding, definition = salvage.mcap_schema(data)
                data = data[:2] + b"".join(_sized(t.encode()) for t in (name, encoding, definition))
            if operation != MCAP_CHANNEL or salvage.mcap_topic(data) is not None:
                index.write(struct.pack("<BQ", operation, len(data)) + data)
        file, end, self.bio, self.data_end = self.bio, self.data_end, index, 0
        try:
            super().read_index()
        finally:
            self.bio, self.data_end = file, end


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data
