"""Decoding that needs rosbags' type system: ROS 1 messages, and whole messages of any type."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from kf_estimator.errors import DataError
from kf_estimator.messages.cdr import MalformedMessage, decoder
from kf_estimator.messages.definitions import DEFINITIONS
from kf_estimator.offline.bags.msg_files import MOST_BYTES, find_msg
from kf_estimator.offline.bags.salvage import Channel
from kf_estimator.system.text_file import read_text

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
    """Bytes to a rosbags message object, by the bag's definition or else one from here."""
    name = channel.type_name
    if channel.definition:
        stores = [_store_of(channel)]
    else:
        standard = map(standard_store, (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE))
        stores = [store for store in standard if name in store.types]
        if not stores or (name in DEFINITIONS and find_msg(name)):
            stores.insert(0, _store_from_files(channel))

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


def _store_from_files(channel: Channel) -> Any:
    """With the type and all those that its fields have."""
    store: Any = get_typestore(Stores.ROS2_JAZZY)
    wanted = [channel.type_name]
    for name in wanted:
        if name in store.fielddefs:
            continue
        if (file := find_msg(name)) is None:
            part = "" if name == channel.type_name else "a part of "
            raise DataError(
                f"the bag does not define {name}, {part}the type of {channel.topic}; source the "
                "workspace that has it, or name the folder of its .msg file with --msg"
            )
        text = read_text(file, MOST_BYTES)
        try:
            store.register(get_types_from_msg(text, name))
        except Exception:  # rosbags' parser raises many kinds
            raise DataError(f"{file} cannot be read as the definition of {name}") from None
        for _, (kind, detail) in store.fielddefs[name][1]:
            if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                kind, detail = detail[0]
            if kind == Nodetype.NAME:
                wanted.append(str(detail))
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
