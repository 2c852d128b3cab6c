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

_WIDTHS = "bin width"


def run(arguments: argparse.Namespace) -> None:
    given = vars(arguments)
    synthetic = arguments.command == "demo"
    settings = general_settings(arguments)
    if synthetic:
        sample, control = Selection(demo.NAME, demo.demo_sample(), None, {}, []), None
    else:
        sample, control = _read(arguments)
    for message in (*sample.warnings, *map(about_control, control.warnings if control else ())):
        warnings.warn(message, WstWarning, stacklevel=1)
    plane = arguments.command == "analyze2d"
    if plane:
        settings |= plane_settings(arguments, [each.values.dtype.kind for each in _columns(sample)])
    else:
        settings |= axis_settings(arguments, sample.values.dtype.kind)
        settings |= {"counts": sample.counts, "control_counts": control and control.counts}
    settings |= {"weights": sample.weights, "control_weights": control and control.weights}
    if widths := sample.companions.get(_WIDTHS):
        settings["rounding"] = widths.values if widths.unit is None else widths.column()
    limits: dict[str, Any] = {
        name: settings.pop(name) for name in ("xlim", "ylim") if name in settings
    }
    paths = []
    if arguments.out is not None:
        inputs = [given[name] for name in ("file", "control", "null") if given.get(name)]
        paths = output.prepare(arguments.out, arguments.format or "png", inputs, density=not plane)
    result = _analyze(sample, control, given.get("name"), settings)
    if paths:
        output.write(result, paths, limits)
    if arguments.json:
        about = {"synthetic": demo.DESCRIPTION} if synthetic else {}
        terminal.show(json.dumps(result.to_dict() | about, indent=2, allow_nan=False))
    else:
        terminal.show(f"{demo.DESCRIPTION}\n\n{result}" if synthetic else str(result))
    if paths:
        terminal.tell(f"wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")


def _read(arguments: argparse.Namespace) -> tuple[Selection, Selection | None]:
    """Return the sample and, if there is one, the control."""
    options = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Options)}
    read = partial(
        read_sample,
        options=Options(**options),
        missing=[value for text in arguments.missing for value in re.split(r",(?=-)", text)],
        lazy=True,
    )
    first, second = choose_parts(arguments)
    if arguments.command == "analyze":
        first.companions[_WIDTHS] = rounding_column(arguments)
    sample = read(**vars(first))
    try:
        return sample, None if second is None else read(**vars(second))
    except InputError as error:
        raise InputError(f"In reading the control: {error}") from error


class _Notes(np.ndarray):
    """An array with the `meta` of an astropy Column, whose import outlasts a small analysis."""

    meta: dict[str, Any]

    @classmethod
    def on(cls, sample: Selection) -> "_Notes":
        array: _Notes = sample.values.view(cls)
        array.meta = sample.meta
        return array


def _column(sample: Selection) -> Any:
    if not sample.loaded:
        return sample.values
    return _Notes.on(sample) if sample.unit is None else sample.column()


def _columns(sample: Selection) -> tuple[Selection, Selection]:
    return sample, sample.companions["y"]


def _pair(sample: Selection) -> tuple[Any, Any]:
    """Return x and y. The reader's notes on their rows go with x alone."""
    x, y = _columns(sample)
    if y.unit is None or not y.loaded:
        return _column(x), y.values
    second = y.column()
    second.meta = {}
    return _column(x), second


def _analyze(
    sample: Selection, control: Selection | None, name: Any, settings: dict[str, Any]
) -> "wst_runtime.Result | wst_runtime.Result2D":
    result: wst_runtime.Result | wst_runtime.Result2D
    if "y" in sample.companions:
        names = name or [each.name for each in _columns(sample)]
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
    lost += [] if control is None or control.loaded else map(about_control, control.warnings)
    return dataclasses.replace(result, warnings=(*lost, *result.warnings))
