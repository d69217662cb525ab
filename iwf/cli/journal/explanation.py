"""A call's record in plain sentences."""

from iwf.cli.shared.phrases import CLOCK_TOLERANCE_S, bound_text, offset_text, position_text, whole_terms
from iwf.coding.location import MAX_ELAPSED_S
from iwf.output.record import CallRecord
from iwf.state.anchor.errors import ANYWHERE_M, TERM_WORDS
from iwf.text.times import local_text, utc_text

_ASKERS = {"socket": "a program asked for", "passthrough": "other equipment dialled"}
_ENDS = {"unanswered": "Nobody answered", "dialled": "The radio did not show whether it was answered"}
_ANCHORS = {
    "first": "It was among the receiver's first fixes, which count at once.",
    "contested": "Newer fixes had leapt away from it.",
}
# Journals of every release are read, so some of these are no longer written.
CHECK_WORDS = {
    "void": "no fix",
    "estimated": "dead reckoning",
    "unconfirmed": "not yet trusted",
    "satellites": "too few satellites",
    "hdop": "HDOP too high",
    "geometry": "poor geometry",
    "jump": "out of the train's reach",
    "leap": "after a leap",
    "drift": "drifting",
    "outage": "soon after a gap",
    "dead_reckoning": "after much dead reckoning",
    "wheel": "against the wheel",
    "track": "far from every mapped track",
}
_FRESH_S = 3


def paragraphs(number: int, call: CallRecord) -> list[str]:
    parts = (
        _what(number, call),
        [*_suffix(call), *_other_sources(call), _controller(call)],
        _location(call),
        _bound(call),
        _routing(call),
        _equipment(call),
    )
    return [" ".join(filter(None, sentences)) for sentences in parts if sentences]


def _what(number: int, call: CallRecord) -> list[str]:
    cab = f" in cab {call.cab}" if call.cab else ""
    who = _ASKERS.get(call.source) or f'the button "{call.button}" was pressed{cab}, for'
    if call.source == "socket" and call.button:
        who = f'a command stood in for the button "{call.button}", for'
    when = local_text(call.time)
    when += "" if when.endswith("UTC") else f" ({utc_text(call.time)[11:19]} UTC)"
    return [f"Call {number}: at {when} {who} {call.short_code}.", _other_time(call), *_outcome(call)]


def _other_time(call: CallRecord) -> str:
    if call.receiver_time is None or abs(ahead_s := call.time - call.receiver_time) <= CLOCK_TOLERANCE_S:
        return ""
    by_receiver = local_text(call.receiver_time)
    return f"The computer's clock was {offset_text(ahead_s)} the receiver's, which said {by_receiver}."


def _outcome(call: CallRecord) -> list[str]:
    if call.outcome == "ignored":
        return [f"The press was {call.cause}."]
    if call.dialled_ms is None:
        return [f"Nothing was dialled: {call.cause or 'the radio had not taken it yet'}."]
    dialled = f"The radio dialled {call.number} after {call.dialled_ms / 1000:.2f} s."
    if cause := call.omissions.get("priority"):
        dialled += f" It went without its priority, because {cause}."
    if call.connected_ms is not None:
        lasted_s = ((call.ended_ms or 0) - call.connected_ms) / 1000
        lasted = ", and ended at once" if call.finished else ""
        if lasted_s >= 1:
            lasted = f", and lasted {lasted_s:.0f} s"
        return [dialled, f"The call was answered after {call.connected_ms / 1000:.0f} s{lasted}."]
    if not call.finished:
        return [dialled, "The call is still in progress, unless the daemon stopped before it ended."]
    return [dialled, f"{_ENDS.get(call.outcome, 'The call failed')} ({call.cause})."]


def _suffix(call: CallRecord) -> list[str]:
    suffix = f"The suffix {call.suffix:02d}"
    detail = call.suffix_detail
    if not call.short_code.endswith("00"):
        return [f"{call.short_code} does not end in 00, so it takes no suffix."]
    if call.suffix_source == "balise" and detail:
        name, _, way = detail.rpartition(", ")
        return [f"{suffix} came from the balise {name}, and the train had gone {way} for which it holds."]
    if call.suffix_source == "zone" and detail:
        return [f"{suffix} came from the zone that the train was in, {detail}."]
    if call.suffix_source == "set":
        return [f"{suffix} had been set by other equipment or by hand, which outranks balises and zones."]
    if call.suffix_source != "none":
        return [f"{suffix} came from a {call.suffix_source}."]
    return [f"There was no suffix: {call.omissions.get('suffix', 'no balise reader or zones were fitted')}."]


def _other_sources(call: CallRecord) -> list[str]:
    """Each one that has another suffix than the call."""
    if not call.short_code.endswith("00"):
        return []
    sentences = []
    for source, offer in call.suffix_sources.items():
        if offer.suffix in (None, call.suffix):
            continue
        name = offer.detail.rpartition(", ")[0] if source == "balise" else offer.detail
        suffix = f"{offer.suffix:02d}" + (f" ({offer.controller})" if offer.controller else "")
        if not offer.objection:
            sentences.append(f"The {source} ({name}) disagreed, and would have given {suffix}.")
        elif call.suffix_source == "none":
            sentences.append(f"The {source} {name} had given {suffix}.")
        else:
            sentences.append(f"The {source} {name} had given {suffix}, but {offer.objection}.")
    return sentences


def _controller(call: CallRecord) -> str:
    if not call.controller or call.number == call.short_code:
        return ""
    return f"By the planner's file, {call.controller} should have answered."


def _location(call: CallRecord) -> list[str]:
    location = call.location
    anchor = call.anchor
    if location is None:
        return [
            f"There was no location: {call.omissions.get('location', 'no cause is recorded')}.",
            _doubts(call),
        ]
    if cause := call.omissions.get("own_location"):
        return [f"The position was {position_text(location)}. It was not ours: {cause}."]
    age = (
        "34 minutes old or more, or from before a reboot"
        if location.elapsed_s >= MAX_ELAPSED_S
        else f"{location.elapsed_s:.0f} s old"
    )
    quality = f", from {anchor.satellites} satellites" if anchor and anchor.satellites else ""
    quality += f" with HDOP {anchor.hdop:g}" if anchor and anchor.hdop else ""
    sentences = [
        f"The position was {position_text(location)}, at {location.speed_kmh:.0f} km/h.",
        f"It was {age}{quality}.",
    ]
    if location.distance_m is None:
        sentences.append(
            f"No distance went with it: {call.omissions.get('distance', 'no cause is recorded')}."
        )
    else:
        way = f"{location.distance_m:.0f} m"
        unpassed = call.omissions.get("cab_offset")
        cab = f"the cab, which is {abs(call.cab_offset_m):.0f} m from the antenna, was {way} from there"
        gone = cab if call.cab_offset_m and not unpassed else f"the train had gone {way} since"
        sentences.append(f"By the wheel, {gone}, heading {location.heading_deg:.0f} degrees.")
        sentences.append(f"The cab's offset was left out: {unpassed}." if unpassed else "")
    sentences.append(_ANCHORS.get(anchor.state, "") if anchor else "")
    quiet = anchor and not anchor.refused and location.elapsed_s > _FRESH_S and not call.cab_offset_m
    return [*sentences, "The receiver had sent nothing newer." if quiet else _doubts(call)]


def _bound(call: CallRecord) -> list[str]:
    if call.error_bound_m is None or call.anchor is None:
        return []
    if call.error_bound_m >= ANYWHERE_M:
        return ["The fix's age was unknown, so its error has no bound."]
    terms = whole_terms(call.anchor.error_terms_m)
    made_of = "; ".join(f"{metres} m for {TERM_WORDS.get(name, name)}" for name, metres in terms)
    return [
        f"The error bound was {bound_text(call.error_bound_m)}.",
        f"That is twice the estimated error, which was the sum of {made_of}.",
    ]


def _doubts(call: CallRecord) -> str:
    if not (call.anchor and (refused := call.anchor.refused)):
        return ""
    if list(refused) == ["void"]:
        return f"The receiver had no fix in its {refused['void']} latest reports."
    most = sorted(refused, key=lambda check: -refused[check])[:3]
    kinds = ", ".join(f"{CHECK_WORDS.get(check, check)}: {refused[check]}" for check in most)
    return (
        f"Newer reports of the receiver were refused ({kinds}), the first because {call.anchor.first_doubt}."
    )


def _routing(call: CallRecord) -> list[str]:
    location = call.location
    cell = f"The radio was in cell {call.cell}." if call.cell else ""
    if call.dialled_ms is None:
        return [cell, "Nothing was dialled, so the network was told nothing."]
    if call.element != "stored":
        left = "No element went out" if call.element == "cleared" else "An older location may have gone out"
        return [
            cell,
            f"The radio did not take the location ({call.omissions.get('element', call.element)}).",
            f"{left}.",
        ]
    clues = ["the position"] if location else []
    if call.number != call.short_code:
        clues.append("the suffix")
    stale = location and location.distance_m is None and location.elapsed_s > _FRESH_S
    return [
        cell,
        f"The network could choose the controller by {' and '.join(clues) or 'the radio cell alone'}.",
        "The train may have been far from that position." if stale else "",
    ]


def _equipment(call: CallRecord) -> list[str]:
    if not call.version:
        return [
            "An earlier release made this record, so it lacks the cell, the devices' health and the doubts."
        ]
    faults = [f"{part} ({fault.replace('_', ' ')})" for part, fault in call.health.items() if fault != "ok"]
    files = "".join(f", {name} {digits}" for name, digits in call.hashes.items())
    health = "Every device was well." if call.health else ""
    if faults:
        health = f"Not well at the time: {', '.join(faults)}."
    return [health, f"In use: iwf {call.version}{files}."]
