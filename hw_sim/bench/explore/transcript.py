"""A trial as a short exchange that a person can read."""

import math
import re

from hw_sim.bench.explore.trial import Trial
from hw_sim.devices.small_radio import Exchange

_ELEMENT = re.compile(r'"([0-9A-F]+)"')
_MOST_LINES = 60


def transcript(trial: Trial) -> list[str]:
    """From the first press on. A command that only gets the answer that it got before is left out."""
    events = [
        (press.at_s, f"[{press.number} is pressed, priority {press.priority}]") for press in trial.presses
    ]
    events += [(at_s, f"[{incident}]") for at_s, incident in trial.incidents]
    answers: dict[str, list[str]] = {}
    for exchange in trial.radio.exchanges:
        is_query = exchange.command.endswith(("CLCC", "CALCC=0", "?"))
        repeated = is_query and answers.get(exchange.command) == exchange.reply and not exchange.mishandling
        if exchange.at_s >= trial.presses[0].at_s and not repeated:
            answers[exchange.command] = exchange.reply
            events.append((exchange.at_s, _line(trial, exchange)))
    for entry in trial.journal.values():
        if entry.finished:
            events.append((trial.ended_s(entry), f"[journal: {entry.number} {entry.outcome}, {entry.cause}]"))
    events.sort(key=lambda event: round(event[0], 3))
    return [f"{at_s:7.3f}  {text}" for at_s, text in events[:_MOST_LINES]]


def _line(trial: Trial, exchange: Exchange) -> str:
    def named(match: re.Match[str]) -> str:
        if not match[1].startswith("0005"):
            return match[0]
        owner = trial.owner_of(bytes.fromhex(match[1]))
        return f"<position for {owner.number}>" if owner else "<no position>"

    command = exchange.command.replace("\x1b", "<ESC>") or ("" if exchange.reply else "<CR>")
    reply = " / ".join(exchange.reply) or "(nothing)"
    delay_s = exchange.replied_s - exchange.at_s
    delay = f", after {delay_s:.2f} s" if 0.05 < delay_s < math.inf else ""
    mishandling = f"  [{exchange.mishandling}]" if exchange.mishandling else ""
    return _ELEMENT.sub(named, f"{command} -> {reply}{delay}{mishandling}".lstrip())
