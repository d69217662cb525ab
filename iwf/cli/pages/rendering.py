"""Every web page is a template on `base.html`, with escaping on. A page is one file, and fetches nothing."""

from pathlib import Path

from iwf.cli.pages.chart import metres_text, round_step

_TEMPLATES = Path(__file__).with_name("templates")


def render(template: Path | str, **values: object) -> str:
    """`template` is the name of one of ours, or the path of one that stands elsewhere."""
    import jinja2  # it is slow to import, and most commands write no page

    path = _TEMPLATES / template
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader((path.parent, _TEMPLATES)),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = format
    environment.filters["suffix_colour"] = suffix_colour
    environment.filters["metres"] = metres_text
    environment.filters["round_step"] = round_step
    return environment.get_template(path.name).render(values)


def suffix_colour(suffix: int | None, lightness: int = 55) -> str:
    """Near suffixes get far hues, by the golden ratio. Red is kept for what is wrong, and grey for none."""
    if suffix is None:
        return "#8c959f"
    hue_deg = 35 + suffix * 0.618 % 1 * 280
    return f"hsl({hue_deg:.0f} 70% {lightness}%)"
