"""Keeps a beacon out, once its range has been plainly too long, until it fits well again.

An obstacle stays for a while. Meanwhile the position grows uncertain in that beacon's direction,
and through the usual wide gate its ranges would come back in and drag the belief along.
"""

from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.filters.interface import Gate, Innovation
from kf_estimator.fusion.filtering.channel_record import ChannelRecord
from kf_estimator.sensors.channel import Observation

PLAINLY_WRONG, FITS_WELL = 0.999, 0.95
LEAST_SUPPORT_NS = 2_000_000_000
"""With no range of any beacon fused for this long, it may be the belief that is wrong."""


def narrowed(gate: Gate, observation: Observation, record: ChannelRecord) -> Gate:
    pace = record.pace
    supported = pace.last_ns - pace.fused_ns < pace.timeout_ns(LEAST_SUPPORT_NS)
    if supported and observation.values[1:3] in record.blocked:
        return gate._replace(reject=min(gate.reject, nis_limit(1, FITS_WELL)))
    return gate


def note(observation: Observation, innovation: Innovation, record: ChannelRecord) -> None:
    place = observation.values[1:3]
    wrong = not innovation.weight or innovation.nis > nis_limit(1, PLAINLY_WRONG)
    if wrong and innovation.residual[0] > 0.0:
        record.blocked |= {place}
    elif place in record.blocked:
        record.blocked -= {place}
