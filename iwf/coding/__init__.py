"""The eLDA coding (§4), both ways. This is the public Python API."""

from iwf.coding.element import Element, decode_element, encode_element, parse_hex
from iwf.coding.errors import CodingError
from iwf.coding.location import Location
from iwf.coding.numbers import functional_number, with_suffix

__all__ = [
    "CodingError",
    "Element",
    "Location",
    "decode_element",
    "encode_element",
    "functional_number",
    "parse_hex",
    "with_suffix",
]
