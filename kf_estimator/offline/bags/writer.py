"""Records to a rosbag2 folder in MCAP format. The same records give the same bytes."""

from pathlib import Path
from typing import Any, Final

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from kf_estimator.errors import DataError
from kf_estimator.messages.cdr import encoder

# Version 9 changed how quality of service is written, which players before Jazzy cannot read.
_BAG_VERSION: Final = 8
_UNSPECIFIED = interfaces.QosTime(0, 0)
_VOLATILE = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=10,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.VOLATILE,
    deadline=_UNSPECIFIED,
    lifespan=_UNSPECIFIED,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSPECIFIED,
    avoid_ros_namespace_conventions=False,
)
# Static transforms are sent once, so the player must keep them for late subscribers.
_LATCHED = _VOLATILE._replace(durability=interfaces.QosDurability.TRANSIENT_LOCAL)


class BagWriter:
    """Writes a new bag folder. Use it in a `with` statement."""

    def __init__(self, path: str | Path) -> None:
        if Path(path).exists():
            raise DataError(f"cannot write a bag at {path}: it already exists")
        self._writer = Writer(Path(path), version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._store = get_typestore(Stores.ROS2_JAZZY)
        self._topics: dict[tuple[str, str], tuple[interfaces.Connection, Any]] = {}

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._writer.__exit__(*exception)

    def write(self, topic: str, type_name: str, arrival_ns: int, record: Any) -> None:
        """Adds a message that a player will send at `arrival_ns`."""
        if (topic, type_name) not in self._topics:
            self._add_topic(topic, type_name)
        connection, encode = self._topics[topic, type_name]
        self._writer.write(connection, int(arrival_ns), encode(record))

    def _add_topic(self, topic: str, type_name: str) -> None:
        encode, name = encoder(type_name), "/" + topic.lstrip("/")
        quality = _LATCHED if name.endswith("/tf_static") else _VOLATILE
        connection = self._writer.add_connection(
            name, type_name, typestore=self._store, offered_qos_profiles=[quality]
        )
        self._topics[topic, type_name] = (connection, encode)
