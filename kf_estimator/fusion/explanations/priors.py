"""What circumstances add to a channel's own prior, as costs: negative logarithms of odds."""

from kf_estimator.sensors.priors import Odds

ROUGH = 2.5
"""That the prediction is noisier than was thought. It is far likelier than any fault."""
UNAIDED_MOTION = Odds(onset=7.0, per_second=0.5, patience_s=4.0)
"""That the only velocity is wrong, on an accelerometer's word, which holds for seconds."""
ASSUMPTION = Odds(onset=7.0, per_second=0.15, assumed=True)
"""That a base on wheels moves up or down, as in a lift."""
UNSTATED_JUMP = 3.0
"""What it adds to a jump that only such a receiver vouches for it."""
LOST_HEADING = 3.0
"""What it adds that the heading is given up too. Beacons cannot tell at once whether it holds."""
SHIFT = 3.0
"""A barometer's zero and the ground under a rangefinder step all the time."""
FURTHER_CHANNEL, SKID = 1.0, 3.0
"""What it adds that a sensor's other channels fail too, and that the base slides sideways."""
MIRRORED, TURNING_RATE = -1.0, 0.05
"""The first replaces a gyro's sturdiness where it mirrors a turn of over the second, in rad/s. No
slip does that, and an IMU is upside down more often than wheels are swapped."""
LED_ASTRAY = 2.0
"""What it adds that the belief has followed a faulty sensor, and must jump back to a sound one."""
CORRECTION = -1.0
"""A jump of a pose on a map is more often a correction than a fault."""
REPEATED_FAULT, LEAST_ONSET = 2.0, 0.5
"""The onset for a channel that has been found faulty before, and the least of any."""
JUMP_CREDIT = 2.0
"""Times the logarithm of its ratio: what a fault gains by explaining a jump in the readings."""
UNSHARED = 8.0
"""What it adds to a fault of the driving IMU that a second sensor of the same axes fits it."""
OUTVOTED_PER_SIGMA = 0.05
"""For a heading that swings while two sensors agree on the turn: the gap can hardly be theirs."""
LONE_JUMP = -1.0
"""The least onset of a jump that another sensor of the same motion does not show."""
FELT = 3.0
"""Times the correlation of a speed's changes with what an accelerometer felt."""
STANDING, STANDING_PATIENCE, STANDING_JUMP = 0.03, 4.0, 5.0
"""While two sensors read under the first, in m/s and rad/s, dead reckoning cannot drift. A fault of
the position may then last so many times longer, and a jump of the belief costs so much more."""
SECOND_SENSOR = 4.0
"""What it adds that a sensor fails while another is already left out."""
INDIRECT = 4.0
"""The factor on a motion fault's cost for each second if its readings show no jump, and only
ranges or unrated fixes speak against it. A filter that knows nothing of the motion fits those."""
LEAST_PATIENCE_S, UNAIDED_PATIENCE_S = 2.0, 4.0
"""The second holds where nothing but an accelerometer, or nothing at all, carries the position."""
