"""Models and studies, in the terminal."""

import textwrap

from explorer.analysis.descriptions import BuiltIns, Description
from explorer.display import exact
from explorer.platforms import command_name
from explorer.report.terminal.printing import console, print_table, say


def print_catalogue(catalogue: BuiltIns) -> None:
    for heading, titles in (("model", catalogue.models), ("study", catalogue.studies)):
        print_table([heading, ""], list(titles.items()), left=(0, 1))
        say()
    program = command_name()
    say(f"Next: {program} describe MODEL, {program} run STUDY, or {program} init STUDY")


def print_description(description: Description) -> None:
    model = description.model
    say(f"{model.name}: {model.title}".removesuffix(": "), style="bold")
    if model.source:
        say(model.source)
    say()
    inputs = [
        [
            item.name,
            exact(item.default),
            item.unit,
            "; ".join(filter(None, (item.description.rstrip("."), description.range_of(item)))),
        ]
        for item in model.inputs
    ]
    print_table(["input", "default", "unit", "meaning and range"], inputs, left=(0, 2, 3))
    say()
    if not model.outputs:
        say(f"This model shows its outputs when it runs: try {command_name()} evaluate.")
        return
    outputs = [[item.name, item.unit, item.description] for item in model.outputs]
    print_table(["output", "unit", "meaning"], outputs, left=(0, 1, 2))
    faults = [f"{m.name} {'<=' if m.strict else '<'} 0: {m.reason}" for m in model.margins]
    for heading, lines in (("Cannot be built if", faults), ("Assumes", model.assumptions)):
        if lines:
            say(f"\n{heading}", style="bold")
        for line in lines:
            say(textwrap.fill(line, console().width, initial_indent="- ", subsequent_indent="  "))
