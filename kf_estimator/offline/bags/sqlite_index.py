"""Opens an SQLite bag in which a type's definition is of the encoding `unknown`.

rosbags refuses the whole file for one such type, so its topics are listed here.
"""

from typing import Any

from rosbags.interfaces import Connection, MessageDefinition, MessageDefinitionFormat
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

_TOPICS = """
    SELECT topics.id, name, type, count(messages.id) FROM topics
    LEFT JOIN messages ON topics.id = messages.topic_id GROUP BY topics.id"""
_DEFINITIONS = """
    SELECT topic_type, encoded_message_definition FROM message_definitions
    WHERE encoding IN ('ros2msg', 'ros2idl') ORDER BY id DESC"""


class RosTypesReader(Sqlite3Reader):
    def _open(self) -> None:
        query: Any = self.dbconn.execute  # type: ignore[union-attr]
        has_definitions = query("PRAGMA table_info(message_definitions)").fetchall()
        texts = dict(query(_DEFINITIONS)) if has_definitions else {}
        self.connections = []
        for key, topic, name, count in query(_TOPICS):
            definition = MessageDefinition(MessageDefinitionFormat.MSG, texts.get(name, ""))
            extras: Any = None
            self.connections.append(
                Connection(key, topic, name, definition, "", count, extras, self)
            )
