"""What a train can do, and how the receiver's time of day wraps round."""

MAX_SPEED_MPS = 600 / 3.6  # above the record for a wheel on a rail
ACCELERATION_MPS2 = 1.5  # the most that a train keeps up: braking, pulling or in a curve
DAY_S = 86_400


def utc_change_s(before: float, after: float) -> float:
    """From one time of day to the nearest next, across midnight and a leap second. It may be negative."""
    day = 86_401 if before >= 86_400 else 86_400
    return (after - before + 43_200) % day - 43_200
