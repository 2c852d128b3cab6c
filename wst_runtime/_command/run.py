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
from wst_runtime._command.settings import axis_settings, general_settings, rounding_column
from wst_runtime._errors import InputError, WstWarning
from wst_runtime._input.control import about_control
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
    settings |= axis_settings(arguments, sample.values.dtype.kind)
    settings |= {"weights": sample.weights, "counts": sample.counts}
    if widths := sample.companions.get(_WIDTHS):
        settings["rounding"] = widths.values if widths.unit is None else widths.column()
    if control is not None:
        settings |= {"control_weights": control.weights, "control_counts": control.counts}
    xlim = settings.pop("xlim", None)
    paths = []
    if arguments.out is not None:
        inputs = [given[name] for name in ("file", "control", "null") if given.get(name)]
        paths = output.prepare(arguments.out, arguments.format or "png", inputs)
    result = _analyze(sample, control, given.get("name") or sample.name, settings)
    if paths:
        output.write(result, paths, xlim)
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
    sample = read(**vars(first), companions={_WIDTHS: rounding_column(arguments)})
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


def _analyze(
    sample: Selection, control: Selection | None, name: str, settings: dict[str, Any]
) -> "wst_runtime.Result":
    other = None if control is None else _column(control)
    result = wst_runtime.analyze(_column(sample), control=other, name=name, **settings)
    # A column that is not loaded cannot carry the reader's warnings.
    lost = [] if sample.loaded else list(sample.warnings)
    lost += [] if control is None or control.loaded else map(about_control, control.warnings)
    return dataclasses.replace(result, warnings=(*lost, *result.warnings))
