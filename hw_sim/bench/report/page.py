"""The report of a run as one web page: the verdict, the checks, the calls, their map and their errors."""

import itertools
import time
from collections import Counter
from pathlib import Path

from hw_sim.bench.report.charts import COLOURS, FEW_CALLS, error_chart, line_view
from hw_sim.bench.report.outcomes import Check, Outcome
from hw_sim.bench.staging import Stage
from iwf import __version__
from iwf.cli.pages.map_view import MapView
from iwf.cli.pages.rendering import render
from iwf.text.times import local_text

_TEMPLATE = Path(__file__).with_name("report.html")
_MARKED_LISTED = 500  # calls

Table = list[list[str]]  # the first row is the heading


def report_page(
    title: str,
    notes: list[str],
    checks: list[Check],
    table: Table,
    view: MapView,
    plotted: list[Outcome],
    marked: list[tuple[int, Outcome]],
) -> str:
    """`plotted` are the calls of the chart of errors. `marked` are numbered calls that the map can show."""
    return render(
        _TEMPLATE,
        title=title,
        version=__version__,
        date=local_text(time.time()),
        notes=notes,
        unmet=[check for check in checks if not check.held],
        held=[check for check in checks if check.held],
        table=table,
        view=view,
        is_zoomed=len(plotted) > FEW_CALLS,
        errors=error_chart(plotted),
        marked=marked[:_MARKED_LISTED],
        colours=COLOURS,
    )


def scenario_page(stage: Stage, calls: list[Outcome], checks: list[Check], simulated: bool) -> str:
    world = stage.world
    notes = ["It ran in simulated time." if simulated else "It ran against the real daemon.", *stage.notes]
    notes += filter(None, [results_text(len(world.presses), calls)])
    for fault in world.scenario.faults:
        notes.append(f"The scenario has the fault {fault.kind} at {fault.at_s:g} s.")
    balises = [world.line.at(group.at_m)[0][:2] for group in world.groups.values()]
    view = line_view(stage.ground.document, calls, balises)
    dialled = {call.press for call in calls}
    undialled = [press for press in world.presses if press not in dialled]
    table = _each_call(calls) if len(calls) <= FEW_CALLS else _each_run(calls)
    for press in undialled:
        blanks = [""] * (len(table[0]) - 2)
        table.append([f"{press.label or press.button}, at {press.at_s:g} s", "nothing", *blanks])
    marked = [(count, call) for count, call in enumerate(calls, 1) if call.result not in (None, "right")]
    return report_page(world.scenario.title, notes, checks, table, view, calls, marked)


def results_text(presses: int, calls: list[Outcome]) -> str:
    """Nothing, unless the calls were held to a plan."""
    results = Counter(call.result for call in calls if call.result)
    if not results:
        return ""
    return (
        f"Of {presses:,} presses, {len(calls):,} were dialled. {results['right']:,} reached the right "
        f"controller with its suffix, {results['no suffix']:,} had no suffix, {results['wrong suffix']:,} "
        f"had a wrong one, and {results['wrong controller']:,} reached a wrong controller."
    )


def _each_call(calls: list[Outcome]) -> Table:
    table = [["Press", "Dialled", "Since the fix", "Error", "Answered by", "Cell alone"]]
    for count, call in enumerate(calls, 1):
        since = "no fix"
        if report := call.report:
            distance = "" if report.distance_m is None else f", {report.distance_m:.1f} m"
            since = f"{report.elapsed_s} s{distance}"
        error = "-" if call.error_m is None else f"{abs(call.error_m):.2f} m"
        label = f"{count}. {call.press.label or call.press.button}"
        table.append([label, call.number, since, error, call.controller or "nobody", call.by_cell or "-"])
    return table


def _each_run(calls: list[Outcome]) -> Table:
    """Calls in a row that dialled the same number and reached the same controller have one line."""
    table = [["Presses", "Dialled", "Answered by", "Calls"]]
    for (number, controller), alike in itertools.groupby(calls, lambda call: (call.number, call.controller)):
        labels = [call.press.label or f"{call.press.at_s:g} s" for call in alike]
        span = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
        table.append([span, number, controller or "nobody", str(len(labels))])
    return table
