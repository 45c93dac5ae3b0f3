"""A schedule as tables and a plot, beside a `baseline` on shortest paths."""

from sidestep.experiments.findings import Cell, Figure, Panel, Table
from sidestep.experiments.scheduling import Schedule


def step_table(schedule: Schedule, baseline: Schedule) -> Table:
    """A row for each step: its peak, its moves and its busiest link."""
    columns = {"Step": "", "Peak": ".1%", "Shortest paths": ".1%", "Moved": ",", "Rejected": ","}
    columns["Busiest link"] = ""
    survives = schedule.steps[0].worst_utilization is not None
    if survives:
        columns |= {"Worst": ".1%", "Worst failure": ""}
    rows = []
    for label, step, plain in zip(schedule.labels, schedule.steps, baseline.steps, strict=True):
        busiest = max(step.links, key=lambda link: link.utilization, default=None)
        row: list[Cell] = [label, step.max_utilization, plain.max_utilization, step.moved]
        row += [step.rejected, busiest.id if busiest and busiest.utilization else None]
        rows.append(row + [step.worst_utilization, step.worst_failure] * survives)
    return Table("steps", "Steps", columns, rows)


def link_table(schedule: Schedule) -> Table:
    """A row for each link in each step."""
    rows: list[list[Cell]] = [
        [label, link.id, link.load_mbps, link.utilization]
        for label, step in zip(schedule.labels, schedule.steps, strict=True)
        for link in step.links
    ]
    return Table(
        "links", "Links", {"Step": "", "Link": "", "Mb/s": "g", "Utilization": ".1%"}, rows
    )


def peak_plot(schedule: Schedule, baseline: Schedule) -> Figure:
    lines = {
        name: {at: step.max_utilization for at, step in enumerate(steps)}
        for name, steps in (("shortest paths", baseline.steps), ("schedule", schedule.steps))
    }
    return Figure(
        "peaks", "The peak over time", [Panel("Step", "Peak utilization", lines, percent=True)]
    )
