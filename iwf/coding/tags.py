"""Our element and other equipment's, made into one (§4.2a)."""

from iwf.coding.element import LOCATION_TAG, MAX_OCTETS, NUMBER_TAG, decode_element, items_of
from iwf.coding.errors import CodingError


def merge_elements(ours: bytes, theirs: bytes) -> tuple[bytes, str, str]:
    """The element, its functional number, and what of theirs had to be left out.

    Their number, if they give one, goes first; then our location, or theirs if we have none.
    Each other tag of theirs follows, if it fits.
    """
    own = dict(items_of(ours))
    try:
        items = items_of(theirs)
        number = decode_element(theirs).functional_number
    except CodingError as error:
        return (
            ours,
            decode_element(ours).functional_number,
            f"the equipment's element cannot be read: {error}",
        )
    if number:
        own[NUMBER_TAG] = dict(items)[NUMBER_TAG]
    if LOCATION_TAG in dict(items):
        own.setdefault(LOCATION_TAG, dict(items)[LOCATION_TAG])
    value = b"\x00"
    left_out = []
    for tag, content in [
        *own.items(),
        *(item for item in items if item[0] not in (NUMBER_TAG, LOCATION_TAG)),
    ]:
        if 2 + len(value) + 2 + len(content) <= MAX_OCTETS:
            value += bytes([tag, len(content)]) + content
        else:
            left_out.append(f"{tag:02X}")
    cause = (
        f"the equipment's tag {', '.join(left_out)} did not fit in {MAX_OCTETS} octets" if left_out else ""
    )
    return bytes([ours[0], len(value)]) + value, number or decode_element(ours).functional_number, cause
