"""Records to and from the bytes that ROS 2 sends."""

from kf_estimator.messages.decode import DECODED_TYPES, MalformedMessage, decoder
from kf_estimator.messages.encode import encoder

__all__ = ["DECODED_TYPES", "MalformedMessage", "decoder", "encoder"]
