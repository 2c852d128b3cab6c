"""The command's stages: settings → sample → analysis → files → report."""

import argparse
import dataclasses
import json
import warnings
from typing import Any

import wst_runtime
from wst_runtime._command import demo, members, output, terminal
from wst_runtime._command.inputs import Loaded, from_selection, read_inputs
from wst_runtime._command.plane import plane_settings
from wst_runtime._command.settings import axis_settings, general_settings
from wst_runtime._errors import InputError, WstWarning, about_control
from wst_runtime._reading import Selection


def run(arguments: argparse.Namespace) -> None:
    """Analyse the sample that the arguments name, write the files, and print the result."""
    settings = general_settings(arguments)
    if arguments.command == "demo":
        sample, control = from_selection(Selection(demo.NAME, demo.demo_sample(), unit=None)), None
    else:
        sample, control = read_inputs(arguments)
    _issue_warnings(sample, control)
    settings |= _column_settings(arguments, sample, control)
    figure: dict[str, Any] = {
        name: settings.pop(name) for name in ("xlim", "ylim") if name in settings
    }
    files, members_path = _prepare_files(arguments), None
    if arguments.members is not None:
        members_path = members.prepare(arguments.members, files, _inputs(arguments), sample)
        if arguments.command == "analyze2d":
            figure["members"] = True

    result = _analyze(arguments, sample, control, settings)

    if files is not None:
        output.write(result, files, figure)
    if members_path is not None:
        members.write(result, members_path, sample, settings)
    terminal.show(_printed_text(result, arguments))
    if files is not None:
        terminal.tell(f"wrote {', '.join(path.name for path in files.paths)} to {files.folder}")
    if members_path is not None:
        terminal.tell(f"wrote the members to {members_path}")


def _issue_warnings(sample: Loaded, control: Loaded | None) -> None:
    """Issue the reader's warnings about the sample and the control."""
    messages = list(sample.warnings)
    if control is not None:
        messages += map(about_control, control.warnings)
    for message in messages:
        warnings.warn(message, WstWarning, stacklevel=1)


def _column_settings(
    arguments: argparse.Namespace, sample: Loaded, control: Loaded | None
) -> dict[str, Any]:
    """Return the settings that depend on what the columns hold, or are columns themselves."""
    dimensions = 2 if arguments.command == "analyze2d" else 1
    if len(sample.kinds) != dimensions:
        raise InputError(
            f"The histogram has dimension {len(sample.kinds)}. wst analyze takes one of dimension "
            "1, and wst analyze2d one of dimension 2."
        )
    if dimensions == 2:
        settings = plane_settings(arguments, sample.kinds)
    else:
        settings = axis_settings(arguments, sample.kinds[0])
    settings |= {"weights": sample.weights, "counts": sample.counts}
    settings["control_weights"] = None if control is None else control.weights
    settings["control_counts"] = None if control is None else control.counts
    if sample.widths is not None:
        settings["rounding"] = sample.widths
    return settings


def _prepare_files(arguments: argparse.Namespace) -> output.OutputFiles | None:
    """Make the folder that --out names and return the files to write, or None without --out."""
    if arguments.out is None:
        return None
    inputs, has_density = _inputs(arguments), arguments.command != "analyze2d"
    return output.prepare(arguments.out, arguments.format or "png", inputs, density=has_density)


def _inputs(arguments: argparse.Namespace) -> list[str]:
    """Return the arguments that may name files which are read."""
    given = vars(arguments)
    return [given[name] for name in ("file", "control", "null", "footprint") if given.get(name)]


def _printed_text(
    result: "wst_runtime.Result | wst_runtime.Result2D", arguments: argparse.Namespace
) -> str:
    """Return the result as JSON or as a summary. The demo's also describes its sample."""
    synthetic = arguments.command == "demo"
    if arguments.json:
        about = {"synthetic": demo.DESCRIPTION} if synthetic else {}
        return json.dumps(result.to_dict() | about, indent=2, allow_nan=False)
    return f"{demo.DESCRIPTION}\n\n{result}" if synthetic else str(result)


def _analyze(
    arguments: argparse.Namespace, sample: Loaded, control: Loaded | None, settings: dict[str, Any]
) -> "wst_runtime.Result | wst_runtime.Result2D":
    """Return the result of `analyze` or of `analyze2d`, with all of the reader's warnings."""
    name, other = vars(arguments).get("name"), None
    if control is not None:
        other = control.data[0] if len(control.data) == 1 else control.data
    result: wst_runtime.Result | wst_runtime.Result2D
    if arguments.command == "analyze2d":
        x_name, y_name = name or sample.names
        result = wst_runtime.analyze2d(
            *sample.data, control=other, name=(x_name, y_name), **settings
        )
    else:
        result = wst_runtime.analyze(
            *sample.data, control=other, name=name or sample.names[0], **settings
        )
    lost = [] if sample.carries_warnings else list(sample.warnings)
    if control is not None and not control.carries_warnings:
        lost += map(about_control, control.warnings)
    return dataclasses.replace(result, warnings=(*lost, *result.warnings))
