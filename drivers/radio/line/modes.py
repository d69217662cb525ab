"""The modes of the radio's command line.

Results carry no name. So once a command has been given up, the line is *in doubt*: the next result
may be that command's. `doubt.py` says how that ends.
"""

from typing import Literal

Mode = Literal[
    "command",  # free
    "awaiting",  # a command has gone, and its result is to come
    "prompt",  # the radio is reading the text of a message
    "submitted",  # it has the whole text, and its result is to come
    "online",  # the line carries a data call
    "in doubt",  # free, but a result may still come for a command that was given up
    "awaiting in doubt",
    "hands off",  # a dial has had a result that may be another's. If it still runs, any byte would abort it
    "recovering",  # the escape from a data call has gone
]
Event = Literal[
    "send",
    "escape",  # +++ is sent
    "answer",  # information that only the pending command can have caused
    "prompt",
    "submit",  # the end of a message is sent
    "result",
    "doubtful result",  # it may have been an earlier command's
    "dial result",  # the same for a dial, or it may have been the end of another call
    "caught up",  # every command that was given up has had its result
    "connect",
    "offline",
    "time out",
]

# An event that a mode does not list leaves it as it is.
TRANSITIONS: dict[Mode, dict[Event, Mode]] = {
    "command": {"send": "awaiting", "escape": "recovering", "connect": "online"},
    "awaiting": {
        "result": "command",
        "dial result": "hands off",
        "prompt": "prompt",
        "connect": "online",
        "time out": "in doubt",
    },
    "prompt": {"submit": "submitted", "result": "command", "time out": "in doubt"},
    "submitted": {"result": "command", "time out": "in doubt"},
    "online": {"offline": "command", "escape": "recovering"},
    "in doubt": {
        "send": "awaiting in doubt",
        "escape": "recovering",
        "connect": "online",
        "caught up": "command",
    },
    "awaiting in doubt": {
        "caught up": "awaiting",
        "doubtful result": "in doubt",
        "answer": "awaiting",
        "result": "command",
        "dial result": "hands off",
        "prompt": "prompt",
        "connect": "online",
        "time out": "in doubt",
    },
    "hands off": {"result": "command", "doubtful result": "in doubt", "connect": "online"},
    "recovering": {"result": "command", "time out": "in doubt"},
}
FREE: tuple[Mode, ...] = ("command", "in doubt")
DOUBTFUL: tuple[Mode, ...] = ("in doubt", "awaiting in doubt", "hands off", "recovering")
