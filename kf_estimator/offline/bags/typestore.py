"""Decoding that needs rosbags' type system: ROS 1 messages, and whole messages of any type."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from kf_estimator.errors import DataError
from kf_estimator.messages.cdr import MalformedMessage, decoder
from kf_estimator.messages.definitions import DEFINITIONS
from kf_estimator.offline.bags.salvage import Channel

Decoder = Callable[[bytes], Any]

_IDL_SEPARATOR = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


@cache
def standard_store(distribution: Stores) -> Any:
    store = get_typestore(distribution)
    for name, definition in DEFINITIONS.items():
        store.register(get_types_from_msg(definition, name))
    return store


def ros1_decoder(type_name: str) -> Decoder:
    """ROS 1 bytes to our record."""
    # Humble's messages have the fields of ROS 1's; Jazzy added one to Range.
    store, decode = standard_store(Stores.ROS2_HUMBLE), decoder(type_name)
    return _first_of(type_name, [lambda data: decode(bytes(store.ros1_to_cdr(data, type_name)))])


def whole_decoder(channel: Channel, ros1: bool) -> Decoder:
    """Bytes to a rosbags message object, by the bag's definition or else the standard one."""
    name = channel.type_name
    if channel.definition:
        stores = [_store_of(channel)]
    else:
        standard = map(standard_store, (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE))
        stores = [store for store in standard if name in store.types]
    if not stores:
        raise DataError(
            f"the bag does not define {name}, the type of {channel.topic}; "
            "record it with ROS 2 Iron or later, or as MCAP"
        )

    def through(store: Any) -> Decoder:
        deserialize = store.deserialize_ros1 if ros1 else store.deserialize_cdr
        return lambda data: deserialize(data, name)

    return _first_of(name, [through(store) for store in stores])


def _store_of(channel: Channel) -> Any:
    store = get_typestore(Stores.EMPTY)
    try:
        if _IDL_SEPARATOR.match(channel.definition):
            for part in _IDL_SEPARATOR.split(channel.definition)[1:]:
                store.register(get_types_from_idl(part))
        else:
            store.register(get_types_from_msg(channel.definition, channel.type_name))
    except Exception as error:
        raise DataError(f"the bag's definition of {channel.type_name} is unusable") from error
    return store


def _first_of(type_name: str, attempts: list[Decoder]) -> Decoder:
    def decode(data: bytes) -> Any:
        for attempt in attempts:
            try:
                return attempt(data)
            except Exception as error:  # rosbags' generated code raises many kinds
                cause = error
        raise MalformedMessage(f"malformed {type_name} of {len(data)} bytes: {cause}")

    return decode
