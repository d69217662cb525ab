"""Which suffix is dialled: one that was set, else the last listed balise's, else the zone's, else 00."""

from typing import Literal

import msgspec

from iwf.state.suffix.balise import BaliseSuffix
from iwf.state.suffix.given import SetSuffix
from iwf.state.suffix.witnesses import Now
from iwf.state.suffix.zone import Found
from iwf.tables.balises.index import name_of

Source = Literal["set", "balise", "zone", "none"]


class Offer(msgspec.Struct, frozen=True):
    """What a source gives, or would give but for its `objection`. `controller` is the planner's name."""

    suffix: int | None
    detail: str = ""
    controller: str = ""
    objection: str = ""


Offers = dict[Source, Offer]  # in the order of their rank


def chosen(offers: Offers) -> tuple[Source, Offer]:
    for source, offer in offers.items():
        if not offer.objection:
            return source, offer
    return "none", Offer(0, ", and ".join(offer.objection for offer in offers.values()))


def set_offer(given: SetSuffix, moment: float) -> Offer:
    return Offer(given.suffix, f"for {given.expires_at - moment:.0f} s more")


def balise_offer(balise: BaliseSuffix, now: Now, way_is_known: bool) -> Offer:
    last = balise.last
    if balise.table is None:
        return Offer(None, objection="the balise table is not loaded")
    objection = balise.objection(now)
    if last is None:
        return Offer(None, objection=objection)
    if not way_is_known:
        objection = "the way since the restart is not yet known"
    detail = f"{name_of(last.group)}, {last.path_m:.0f} of {last.valid_m:.0f} m"
    return Offer(last.suffix, detail, balise.table.controller(last.group, last.suffix), objection)


def zone_offer(found: Found | None, are_loaded: bool) -> Offer:
    if not are_loaded:
        return Offer(None, objection="the zones are not loaded")
    if found is None:
        return Offer(None, objection="the train is not certainly inside a zone")
    detail = found.zone.label + (", by the track map" if found.by_the_map else "")
    return Offer(found.zone.suffix, detail, found.zone.controller)
