"""The modes of the radio's command line.

Results carry no name. So once a command has been given up, the line is *in doubt*: the next result
may be that command's. The next command then waits for the radio to fall quiet, and takes the last one.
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
    "hands off",  # the equipment's dial got a result in doubt. If it is still running, we would abort it
    "recovering",  # the escape from a data call has gone
]
Event = Literal[
    "send",
    "escape",  # +++ is sent
    "answer",  # information that only the pending command can have caused
    "prompt",
    "submit",  # the end of a message is sent
    "result",
    "dial result",  # one result in doubt, for the equipment's dial
    "connect",
    "offline",
    "time out",
]

# An event that a mode does not list leaves it as it is.
TRANSITIONS: dict[Mode, dict[Event, Mode]] = {
    "command": {"send": "awaiting", "escape": "recovering", "connect": "online"},
    "awaiting": {"result": "command", "prompt": "prompt", "connect": "online", "time out": "in doubt"},
    "prompt": {"submit": "submitted", "result": "command", "time out": "in doubt"},
    "submitted": {"result": "command", "time out": "in doubt"},
    "online": {"offline": "command", "escape": "recovering"},
    "in doubt": {"send": "awaiting in doubt", "escape": "recovering", "connect": "online"},
    "awaiting in doubt": {
        "answer": "awaiting",
        "result": "command",
        "dial result": "hands off",
        "prompt": "prompt",
        "connect": "online",
        "time out": "in doubt",
    },
    "hands off": {
        "send": "awaiting in doubt",
        "result": "command",
        "connect": "online",
        "time out": "command",
    },
    "recovering": {"result": "command", "time out": "in doubt"},
}
FREE: tuple[Mode, ...] = ("command", "in doubt")
DOUBTFUL: tuple[Mode, ...] = ("in doubt", "awaiting in doubt", "recovering")
