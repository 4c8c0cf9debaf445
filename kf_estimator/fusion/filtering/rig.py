"""What the loop has to know of the model and of each channel, as numbers."""

import ctypes
from collections.abc import Iterable
from functools import cached_property
from struct import Struct
from typing import Annotated

import numpy as np

from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion.publication import Publication
from kf_estimator.models.base import Dynamics, Model
from kf_estimator.models.layout import ACCELERATION, AXES, RATE, mask_of
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import VALUES, Channel, Role
from kf_estimator.tables import Record, ThreeInts, Triple, record, table

ABSENT = -1
SPARE_CHANNELS = 3
"""For each sensor and for a given pose: a late mount can turn an axis into the model's plane."""
USUAL, CALM, UNUSUAL, ALARMING = 0.6, 0.8, 0.99, 0.999
"""The probabilities whose limits on the NIS a channel holds."""

_KINDS: dict[tuple[str, ...], int] = {RATE: 1, ACCELERATION: 2}
_pack_channel = Struct("q3d").pack


@record
class ChannelFacts(Record):
    """A `Channel`, which says what most of these mean."""

    track: int
    sensor: int
    role: int
    kind: int
    """For a motion: 0 for a velocity, 1 for a rate and 2 for an acceleration."""
    axis_bits: ThreeInts
    in_use: ThreeInts
    """For each value: the mask of its axis, and 1 if it is fused."""
    informs: int
    dimensions: int
    requires: int
    premise: int
    function: int
    """Its address, or zero if it is not compiled."""
    divisible: bool
    """Some of its axes can be fused without the others."""
    blank: Annotated[list[float], VALUES]
    parameters: int
    """All the usages that its states have."""
    delay_at: int
    scale_at: int
    scale_value: float
    scale_sigma: float
    has_slow: bool
    slow_count: int
    slow_at: ThreeInts
    slow_axis_at: ThreeInts
    """Where the state has its correlated errors, and the axes that they are the errors of."""
    slow_lifetime: float
    own_sigma: float
    slot: int
    """Among the channels that share its track."""
    slide: float
    only_initialises: bool
    in_world_axes: bool
    differenced: bool
    deviates: bool
    indirect: bool
    ranging: bool
    needs_peer: bool
    adapts: bool
    essential: bool
    gated: bool
    soften: Triple
    reject: Triple
    usual: Triple
    calm: Triple
    unusual: Triple
    alarming: Triple
    """Limits on the NIS of one value, of two, and of three or all."""


@record
class RigFacts(Record):
    dynamics: Dynamics
    plain: bool
    """It has neither heavy tails nor learned noise."""
    scripted: bool
    """It repeats the claims of an earlier run, with no rivals."""
    starts_itself: bool
    size: int
    surplus: int
    leading: int
    """Of the covariance; how much longer a mean is; and how much of that the model moves."""
    axis_at: Annotated[list[int], len(AXES)]
    """Where the state has each axis."""
    velocity_in_world: bool
    wheels_at: int
    """Where a mean has the velocity, if that follows a sensor's readings of it."""
    has_anchors: bool
    """A sensor of the position has a lever arm or a delay."""
    max_step: float
    motion: int
    describe: int
    seen: int
    predict: int
    update: int
    """The addresses of three bodies, and of the backend's steps."""
    sigma_points: Triple
    tracks: int
    channel_table: int
    usage: int
    space: int
    levers: int
    """The addresses of those arrays."""
    channel_count: int
    lever_count: int


class RigTables:
    """Channels are numbered as they are met. Those with one key share a track."""

    def __init__(self, model: Model, sensors: Iterable[Sensor], plain: bool) -> None:
        sensors, layout = list(sensors), model.layout
        self.model = model
        self._sensors: dict[str, int] = {}
        self.facts = facts = RigFacts(model.dynamics)
        facts.plain, facts.starts_itself = plain, model.starts_itself
        facts.size, facts.surplus, facts.leading = len(layout), layout.surplus, len(model.rows)
        facts.axis_at[:] = [
            layout.index.get(a, ABSENT) if a in model.axes else ABSENT for a in AXES
        ]
        facts.velocity_in_world = ("vx", "vy") in model.world_pairs
        dynamics, dated = model.dynamics, any(each.dates_position for _, each in layout.delays)
        facts.wheels_at = dynamics.velocity_at if model.rolls and dynamics.coasts else ABSENT
        facts.has_anchors = not model.starts_itself and (dated or bool(len(layout.levers)))
        spare = SPARE_CHANNELS * (len(sensors) + 1)
        self.most_tracks = sum(len({c.key for c in each.channels}) for each in sensors) + spare
        capacity = sum(len(each.channels) for each in sensors) + spare
        self.channel_table = table(ChannelFacts, capacity)
        self.usage = np.zeros((capacity, len(layout)), np.int64)
        facts.channel_table, facts.channel_count = ctypes.addressof(self.channel_table), capacity
        facts.usage, facts.space = self.usage.ctypes.data, layout.space.ctypes.data
        facts.levers, facts.lever_count = layout.levers.ctypes.data, len(layout.levers)
        self.tracks: dict[str, int] = {}
        """By the key of a channel, or the name of a sensor that drives the model."""
        self.channels: dict[int, Channel] = {}
        self._numbers: dict[object, int] = {}
        for sensor in sensors:
            if sensor.drives:
                self.driver(sensor)
            for channel in sensor.channels:
                self.packed(channel)

    @cached_property
    def publication(self) -> Publication:
        return Publication(self.model)

    def driver(self, sensor: Sensor) -> int:
        """The number that stands for its controls."""
        if sensor.name not in self._numbers:
            self._add(sensor.name, sensor.name, sensor.name)[1].role = Role.PLAIN
        return self._numbers[sensor.name]

    def packed(self, channel: Channel) -> bytes:
        """Its number and its lever, as a row holds them."""
        if not channel.packed:
            number, facts = self._add(
                (channel.key, channel.calibration), channel.key, channel.sensor
            )
            self.channels[number] = channel
            self.usage[number] |= channel.usage  # Rows that were read at another mount may return.
            facts.parameters = int(np.bitwise_or.reduce(self.usage[number]))
            _describe(channel, self.model, facts)
            _describe_states(channel, self.model, facts)
            channel.packed = _pack_channel(number, *channel.lever)
        return channel.packed

    def _add(self, identity: object, key: str, sensor: str) -> tuple[int, ChannelFacts]:
        known, channels = identity in self._numbers, self.channel_table
        number = self._numbers.setdefault(identity, len(self._numbers))
        facts = channels[number]
        if not known:
            facts.track = self.tracks.setdefault(key, len(self.tracks))
            facts.slot = sum(channels[k].track == facts.track for k in range(number))
            facts.sensor = self._sensors.setdefault(sensor, len(self._sensors))
            self.facts.tracks = len(self.tracks)
        return number, facts


def _describe(channel: Channel, model: Model, facts: ChannelFacts) -> None:
    settings = channel.settings
    facts.role, facts.kind = channel.role, _KINDS.get(channel.axes, 0)
    for row, axis in enumerate(channel.axes[:3]):
        facts.axis_bits[row], facts.in_use[row] = mask_of((axis,)), row in channel.rows
    facts.informs, facts.requires = mask_of(channel.informs), mask_of(channel.requires)
    facts.premise, facts.dimensions = mask_of(channel.premise), len(channel.informs)
    facts.function = channel.function if isinstance(channel.function, int) else 0
    facts.divisible = bool(channel.function)
    facts.blank[:] = channel.blank.tolist()
    facts.slide, facts.own_sigma = channel.slide, channel.rule.own_sigma
    facts.only_initialises, facts.in_world_axes = channel.only_initialises, channel.in_world_axes
    facts.indirect, facts.ranging = channel.indirect, channel.ranging
    facts.differenced, facts.deviates = channel.differenced, channel.deviates
    facts.needs_peer, facts.has_slow = channel.needs_peer, bool(channel.slow)
    facts.adapts, facts.essential, facts.gated = (
        settings.adapt,
        settings.essential,
        settings.gate < 1,
    )
    # Where the motion is measured, a large innovation is more often a manoeuvre than an outlier.
    abrupt = channel.role is Role.MOTION and model.dynamics.coasts
    for limits, probability in (
        (facts.soften, settings.gate if abrupt else settings.soften), (facts.reject, settings.gate),
        (facts.usual, USUAL), (facts.calm, CALM), (facts.unusual, UNUSUAL),
        (facts.alarming, ALARMING),
    ):  # fmt: skip
        limits[:] = [nis_limit(size, probability) for size in (1, 2, max(len(channel.axes), 3))]


def _describe_states(channel: Channel, model: Model, facts: ChannelFacts) -> None:
    layout = model.layout
    facts.delay_at, facts.slow_count = channel.delay_at, len(channel.slow_indices)
    for index in channel.scales[:1]:
        prior = layout.block_at[index]
        facts.scale_at, facts.scale_value, facts.scale_sigma = index, prior.value, prior.sigma
    for k, (index, row) in enumerate(zip(channel.slow_indices, channel.rows)):
        facts.slow_at[k], facts.slow_lifetime = index, layout.block_at[index].lifetime
        facts.slow_axis_at[k] = layout.index.get(channel.axes[row], ABSENT)
