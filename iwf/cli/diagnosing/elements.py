"""`iwf decode` and `iwf encode`."""

import sys

import click
import msgspec

from iwf.cli.shared.options import json_option
from iwf.cli.shared.phrases import age_text, position_text
from iwf.cli.shared.printing import Failure, print_fields, print_json
from iwf.coding import CodingError, Element, Location, decode_element, encode_element, parse_hex


@click.command()
@click.argument("words", metavar="HEX...", nargs=-1, required=True)
@json_option
def decode(words: tuple[str, ...], as_json: bool) -> None:
    """Explain an element.

    HEX may have spaces or colons, in either case, with or without 7E and the length. A lone - reads
    it from standard input.

    \b
    Example:
      iwf decode 7E1900 05064026214305F1 060EB3DDDBD67DDDBC53654CFB928E5F
    """
    try:
        data = parse_hex(
            sys.stdin.buffer.read(65536).decode("utf-8-sig", "replace")
            if words == ("-",)
            else " ".join(words)
        )
        element = decode_element(data)
    except CodingError as error:
        raise Failure(str(error)) from None
    if as_json:
        whole = data if data[0] == 0x7E else bytes([0x7E, len(data)]) + data
        print_json({"uuie": whole.hex().upper(), **msgspec.to_builtins(element)})
        return
    fields = {"Functional number": element.functional_number or "none"}
    if location := element.location:
        fields |= {
            "Position": position_text(location),
            "Latitude": _sexagesimal(location.latitude_deg, "NS"),
            "Longitude": _sexagesimal(location.longitude_deg, "EW"),
            "Height": f"{location.height_m} m",
            "Speed": f"{location.speed_kmh} km/h",
            "Heading": f"{location.heading_deg} degrees",
            "Elapsed time": age_text(location),
            "Distance": "odometry not valid (scale 3)"
            if location.distance_m is None
            else f"{location.distance_m:g} m",
        }
    else:
        fields["Location"] = "none (no tag 06)"
    if element.skipped_tags:
        fields["Skipped tags"] = ", ".join(f"{tag:02X}" for tag in element.skipped_tags)
    print_fields(fields)


@click.command()
@click.option(
    "--number", default="", metavar="DIGITS", help="The functional number, from its international code on."
)
@click.option("--lat", type=float, metavar="DEGREES", help="Latitude, north positive.")
@click.option("--lon", type=float, metavar="DEGREES", help="Longitude, east positive.")
@click.option("--height", "height_m", type=float, metavar="METRES", help="Height [default: 0].")
@click.option("--speed", "speed_kmh", type=float, metavar="KM/H", help="Speed [default: 0].")
@click.option(
    "--heading", "heading_deg", type=float, metavar="DEGREES", help="Heading from true north [default: 0]."
)
@click.option(
    "--elapsed", "elapsed_s", type=float, metavar="SECONDS", help="Time since the fix [default: 0]."
)
@click.option(
    "--distance",
    "distance_m",
    type=float,
    metavar="METRES",
    help="Distance since the fix [default: not valid].",
)
@json_option
def encode(number: str, lat: float | None, lon: float | None, as_json: bool, **motion: float | None) -> None:
    """Build an element.

    \b
    Example:
      iwf encode --number 04420073101 --lat 51.5 --lon -0.12 --speed 120
    """
    given = {name: value for name, value in motion.items() if value is not None}
    if (lat is None or lon is None) and (given or lat is not None or lon is not None):
        raise click.UsageError("a location needs both --lat and --lon")
    try:
        location = None if lat is None or lon is None else Location(lat, lon, **given)
        uuie = encode_element(Element(number, location)).hex().upper()
    except CodingError as error:
        raise Failure(str(error)) from None
    if as_json:
        print_json({"uuie": uuie})
    else:
        click.echo(uuie)


def _sexagesimal(degrees: float, sides: str) -> str:
    minutes, hundredths = divmod(round(abs(degrees) * 360_000), 6000)
    side = sides[1] if degrees < 0 else sides[0]
    return f"{minutes // 60} {minutes % 60:02d}' {hundredths / 100:05.2f}\" {side}"
