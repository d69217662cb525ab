"""What a snapshot of the train puts into a call: the number to dial, and the element."""

from iwf.coding import Element, Location, encode_element, with_suffix
from iwf.output.record import CallRecord, Source
from iwf.state.train import Snapshot


def compose(
    snapshot: Snapshot,
    short_code: str,
    priority: int | None,
    *,
    source: Source,
    button: str = "",
    key: str,
    time: float,
    pressed_at: float,
) -> CallRecord:
    return CallRecord(
        key=key,
        time=time,
        pressed_at=pressed_at,
        source=source,
        button=button,
        short_code=short_code,
        priority=priority,
        number=with_suffix(short_code, snapshot.suffix),
        uuie=element_hex(snapshot.functional_number, snapshot.location),
        functional_number=snapshot.functional_number,
        location=snapshot.location,
        suffix=snapshot.suffix,
        suffix_source=snapshot.suffix_source,
        omissions=dict(snapshot.omissions),
        cell=None if snapshot.cell is None else f"{snapshot.cell:04X}",
        suffix_detail=snapshot.suffix_detail,
        anchor=snapshot.anchor,
        controller=snapshot.controller,
        error_bound_m=snapshot.error_bound_m,
        suffix_sources=snapshot.suffix_sources,
        receiver_time=snapshot.receiver_time,
    )


def element_hex(functional_number: str, location: Location | None = None) -> str:
    return encode_element(Element(functional_number, location)).hex().upper()
