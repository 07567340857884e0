"""What a column's name says about its content."""

import re
from enum import Enum, auto

from experiments.io.text import fold


class Role(Enum):
    """What a column holds."""

    OFFLINE = auto()
    INTERVAL = auto()
    HEART_RATE = auto()
    TIME = auto()
    SAMPLE = auto()
    RECORD = auto()
    INDEX = auto()
    UNKNOWN = auto()


# The first match counts, so "beat time" is a time and "beat" an index.
_WORDS = {
    Role.OFFLINE: r"offline",
    Role.INTERVAL: r"r ?r(i|s|ms|interval\w*)?|ibi\w*|nni?|ppi?|interval\w*|duration",
    Role.HEART_RATE: r"hr|bpm|heart ?rate|pulse?",
    Role.TIME: r"\w*time\w*|t|date|zeit\w*|elapsed|since|epoch",
    Role.SAMPLE: r"samples?",
    Role.RECORD: r"record|subject|participant|patient",
    Role.INDEX: r"index|idx|beat|n|no|nr|number",
}


def role_of(name: str) -> Role:
    """Return the role that a name such as "RR-interval [ms]" points to."""
    words = re.sub(r"[\W\d_]+", " ", fold(name))
    for role, pattern in _WORDS.items():
        if re.search(rf"\b({pattern})\b", words):
            return role
    return Role.UNKNOWN
