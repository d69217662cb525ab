"""A self-contained HTML report: what failed, the calls, their map, and error against distance."""

from html import escape
from typing import Any

from hw_sim.bench.report.charts import RED, error_chart, map_chart
from hw_sim.bench.report.outcomes import Outcome, Unmet

_STYLE = f"""
body {{ font: 15px/1.45 system-ui, sans-serif; max-width: 1000px; margin: 1.5em auto; padding: 0 1em;
  color: #1b1b1b; overflow-wrap: anywhere; }}
h1 {{ font-size: 1.5em; margin-bottom: .2em; }}
h2 {{ font-size: 1.1em; margin: 1.2em 0 .3em; }} p {{ margin: .3em 0; }}
table {{ border-collapse: collapse; }}
td, th {{ padding: .15em 1.2em .15em 0; text-align: left; border-bottom: 1px solid #e4e4e4; }}
figure {{ margin: 0; background: #fafafa; border: 1px solid #ddd; overflow: hidden; }}
figure > svg {{ display: block; width: 100%; }} svg {{ overflow: visible; }}
svg text {{ font-size: 13px; paint-order: stroke; stroke: #fafafa; stroke-width: 4px; }}
polyline {{ fill: none; vector-effect: non-scaling-stroke; }}
.map {{ padding: 45px 7% 65px; }} .errors {{ padding: 20px 30px 35px 60px; }}
.failed {{ border: 2px solid {RED}; background: #fff4f4; padding: 0 .8em .8em; margin: 1em 0; }}
.failed h2 {{ color: {RED}; margin-top: .6em; }}
@media (max-width: 700px) {{
  thead, .wide {{ display: none; }}
  svg text {{ font-size: 11px; }}
  table, tbody, tr {{ display: block; }}
  tr {{ padding: .4em 0; border-bottom: 1px solid #ccc; }}
  td {{ display: grid; grid-template-columns: 40% 1fr; gap: .6em; padding: 0; border: 0; }}
  td::before {{ content: attr(data-column); color: #555; }}
  td:first-child {{ display: block; font-weight: bold; }} td:first-child::before {{ content: none; }}
}}
"""


def report_page(
    title: str,
    document: dict[str, Any],
    calls: list[Outcome],
    missed: list[Outcome],
    table: list[list[str]],
    errors: list[Outcome],
    unmet: list[Unmet],
) -> str:
    """`errors` are the calls to plot against the bound, from a noise-free receiver."""
    heading = escape(f"FAILED: {title}" if unmet else title)
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{heading}</title><style>{_STYLE}</style>
<h1>{heading}</h1>
<p>Simulated. Nothing here ran on a train.</p>
{_failures(unmet) if unmet else ""}
{_table(table)}
<h2>The line and the calls</h2>
<p>Colours are the primary controllers' areas, grey bands are tunnels and thin lines are cell borders.
A ring is the fix sent, a dot is where the train truly was,
and red is a call that reached the wrong controller.</p>
<figure class="map">{map_chart(document, calls, missed)}</figure>
<h2>Error along the track, against distance since the fix</h2>
<figure class="errors">{error_chart(errors)}</figure>
</html>
"""


def _failures(unmet: list[Unmet]) -> str:
    rows = [[each.where.capitalize(), each.what, each.expected, each.happened] for each in unmet]
    table = _table([["Where", "Check", "Expected", "Happened"], *rows])
    return f'<section class="failed"><h2>What did not hold</h2>{table}</section>'


def _table(rows: list[list[str]]) -> str:
    """Each cell names its column, since a narrow screen shows a row as a list."""
    columns = list(map(escape, rows[0]))
    head = "".join(f"<th>{column}</th>" for column in columns)
    body = ""
    for row in rows[1:]:
        cells = zip(columns, map(escape, row), strict=True)
        body += (
            "<tr>"
            + "".join(f'<td data-column="{column}">{text}</td>' for column, text in cells if text)
            + "</tr>"
        )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
