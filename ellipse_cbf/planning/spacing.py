"""The room that robots like to keep, with and without plans. The margins do not rest on it."""

COMFORT = 0.1  # m beyond the margin
WARY = 0.4  # s at the top speed of a person or a driven vehicle, which may set off at any time
FORESIGHT = 3.0  # s ahead within which a robot without a plan heeds another
HEADWAY = 0.8  # s from one robot's leaving a place to the next one's entering it
