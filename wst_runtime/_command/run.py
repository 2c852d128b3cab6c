"""The command's stages: settings → sample → analysis → files → report."""

import argparse
import dataclasses
import json
import re
import warnings
from functools import partial
from typing import Any

import numpy as np

import wst_runtime
from wst_runtime._command import demo, output, terminal
from wst_runtime._command.control import choose_parts
from wst_runtime._command.plane import plane_settings
from wst_runtime._command.settings import axis_settings, general_settings, rounding_column
from wst_runtime._errors import InputError, WstWarning, about_control
from wst_runtime._reading import Options, Selection, read_sample

_WIDTHS = "bin width"  # the role of the column that --rounding names


def run(arguments: argparse.Namespace) -> None:
    """Analyse the sample that the arguments name, write the files, and print the result."""
    settings = general_settings(arguments)
    if arguments.command == "demo":
        sample, control = Selection(demo.NAME, demo.demo_sample(), unit=None), None
    else:
        sample, control = _read(arguments)
    _issue_warnings(sample, control)
    settings |= _column_settings(arguments, sample, control)
    limits: dict[str, Any] = {
        name: settings.pop(name) for name in ("xlim", "ylim") if name in settings
    }
    files = _prepare_files(arguments)

    result = _analyze(sample, control, vars(arguments).get("name"), settings)

    if files is not None:
        output.write(result, files, limits)
    terminal.show(_printed_text(result, arguments))
    if files is not None:
        terminal.tell(f"wrote {', '.join(path.name for path in files.paths)} to {files.folder}")


def _issue_warnings(sample: Selection, control: Selection | None) -> None:
    """Issue the reader's warnings about the sample and the control."""
    messages = list(sample.warnings)
    if control is not None:
        messages += map(about_control, control.warnings)
    for message in messages:
        warnings.warn(message, WstWarning, stacklevel=1)


def _column_settings(
    arguments: argparse.Namespace, sample: Selection, control: Selection | None
) -> dict[str, Any]:
    """Return the settings that depend on what the columns hold, or are columns themselves."""
    if arguments.command == "analyze2d":
        kinds = [column.values.dtype.kind for column in _x_and_y(sample)]
        settings = plane_settings(arguments, kinds)
    else:
        settings = axis_settings(arguments, sample.values.dtype.kind)
        settings["counts"] = sample.counts
        settings["control_counts"] = None if control is None else control.counts
    settings["weights"] = sample.weights
    settings["control_weights"] = None if control is None else control.weights
    if widths := sample.companions.get(_WIDTHS):
        settings["rounding"] = widths.values if widths.unit is None else widths.column()
    return settings


def _prepare_files(arguments: argparse.Namespace) -> output.OutputFiles | None:
    """Make the folder that --out names and return the files to write, or None without --out."""
    if arguments.out is None:
        return None
    given = vars(arguments)
    inputs = [given[name] for name in ("file", "control", "null") if given.get(name)]
    has_density = arguments.command != "analyze2d"
    return output.prepare(arguments.out, arguments.format or "png", inputs, density=has_density)


def _printed_text(
    result: "wst_runtime.Result | wst_runtime.Result2D", arguments: argparse.Namespace
) -> str:
    """Return the result as JSON or as a summary. The demo's also describes its sample."""
    synthetic = arguments.command == "demo"
    if arguments.json:
        about = {"synthetic": demo.DESCRIPTION} if synthetic else {}
        return json.dumps(result.to_dict() | about, indent=2, allow_nan=False)
    return f"{demo.DESCRIPTION}\n\n{result}" if synthetic else str(result)


def _read(arguments: argparse.Namespace) -> tuple[Selection, Selection | None]:
    """Return the sample and, if there is one, the control."""
    options = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Options)}
    # A comma before a minus sign parts two values, as in -99,-999. Any other may be in a number.
    missing = [value for text in arguments.missing for value in re.split(r",(?=-)", text)]
    read = partial(read_sample, options=Options(**options), missing=missing, lazy=True)
    sample_part, control_part = choose_parts(arguments)
    if arguments.command == "analyze":
        sample_part.companions[_WIDTHS] = rounding_column(arguments)
    sample = read(**vars(sample_part))
    if control_part is None:
        return sample, None
    try:
        return sample, read(**vars(control_part))
    except InputError as error:
        raise InputError(f"In reading the control: {error}") from error


class _Notes(np.ndarray):
    """An array with the `meta` of an astropy Column, whose import outlasts a small analysis."""

    meta: dict[str, Any]

    @classmethod
    def on(cls, sample: Selection) -> "_Notes":
        """Return a view of a selection's values that carries the reader's notes."""
        array: _Notes = sample.values.view(cls)
        array.meta = sample.meta
        return array


def _column(sample: Selection) -> Any:
    """Return a selection's values for the analysis: if loaded, with their unit and notes."""
    if not sample.loaded:
        return sample.values
    return _Notes.on(sample) if sample.unit is None else sample.column()


def _x_and_y(sample: Selection) -> tuple[Selection, Selection]:
    """Return the two columns of a sample in a plane."""
    return sample, sample.companions["y"]


def _pair(sample: Selection) -> tuple[Any, Any]:
    """Return x and y. The reader's notes on their rows go with x alone."""
    x, y = _x_and_y(sample)
    if y.unit is None or not y.loaded:
        return _column(x), y.values
    second = y.column()
    second.meta = {}
    return _column(x), second


def _analyze(
    sample: Selection, control: Selection | None, name: Any, settings: dict[str, Any]
) -> "wst_runtime.Result | wst_runtime.Result2D":
    """Return the result of `analyze2d` if the sample has a y, or else that of `analyze`."""
    result: wst_runtime.Result | wst_runtime.Result2D
    if "y" in sample.companions:
        names = name or [column.name for column in _x_and_y(sample)]
        pair = None if control is None else _pair(control)
        result = wst_runtime.analyze2d(
            *_pair(sample), control=pair, name=(names[0], names[1]), **settings
        )
    else:
        other = None if control is None else _column(control)
        result = wst_runtime.analyze(
            _column(sample), control=other, name=name or sample.name, **settings
        )
    # A column that is not loaded cannot carry the reader's warnings.
    lost = [] if sample.loaded else list(sample.warnings)
    if control is not None and not control.loaded:
        lost += map(about_control, control.warnings)
    return dataclasses.replace(result, warnings=(*lost, *result.warnings))
