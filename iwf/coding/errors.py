"""The one error that the coding raises."""


class CodingError(ValueError):
    """A value cannot be coded, or octets cannot be read. `octet` counts from 1 in the input."""

    def __init__(self, cause: str, octet: int | None = None) -> None:
        super().__init__(cause if octet is None else f"octet {octet}: {cause}")
        self.octet = octet
