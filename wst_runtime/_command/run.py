"""The command's stages: settings → sample → analysis → files → report."""

import argparse
import dataclasses
import json
import re
import warnings
from typing import Any

import numpy as np

import wst_runtime
from wst_runtime._command import demo, output, terminal
from wst_runtime._command.settings import axis_settings, general_settings, rounding_column
from wst_runtime._errors import WstWarning
from wst_runtime._reading import Options, Selection, read_sample

_WIDTHS = "bin width"


def run(arguments: argparse.Namespace) -> None:
    given = vars(arguments)
    synthetic = arguments.command == "demo"
    settings = general_settings(arguments)
    sample = (
        Selection(demo.NAME, demo.demo_sample(), None, {}, []) if synthetic else _read(arguments)
    )
    for message in sample.warnings:
        warnings.warn(message, WstWarning, stacklevel=1)
    settings |= axis_settings(arguments, sample.values.dtype.kind)
    settings |= {"weights": sample.weights, "counts": sample.counts}
    if widths := sample.companions.get(_WIDTHS):
        settings["rounding"] = widths.values if widths.unit is None else widths.column()
    paths = []
    if arguments.out is not None:
        inputs = [given[name] for name in ("file", "null") if given.get(name)]
        paths = output.prepare(arguments.out, arguments.format or "png", inputs)
    result = _analyze(sample, given.get("name") or sample.name, settings)
    if paths:
        output.write(result, paths)
    if arguments.json:
        about = {"synthetic": demo.DESCRIPTION} if synthetic else {}
        terminal.show(json.dumps(result.to_dict() | about, indent=2, allow_nan=False))
    else:
        terminal.show(f"{demo.DESCRIPTION}\n\n{result}" if synthetic else str(result))
    if paths:
        terminal.tell(f"wrote {', '.join(path.name for path in paths)} to {paths[0].parent}")


def _read(arguments: argparse.Namespace) -> Selection:
    options = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Options)}
    return read_sample(
        arguments.file,
        arguments.column,
        options=Options(**options),
        where=arguments.where,
        missing=[value for text in arguments.missing for value in re.split(r",(?=-)", text)],
        weights=arguments.weights,
        counts=arguments.counts,
        companions={_WIDTHS: rounding_column(arguments)},
        lazy=True,
    )


class _Notes(np.ndarray):
    """An array with the `meta` of an astropy Column, whose import outlasts a small analysis."""

    meta: dict[str, Any]

    @classmethod
    def on(cls, sample: Selection) -> "_Notes":
        array: _Notes = sample.values.view(cls)
        array.meta = sample.meta
        return array


def _analyze(sample: Selection, name: str, settings: dict[str, Any]) -> "wst_runtime.Result":
    if sample.loaded:
        column = _Notes.on(sample) if sample.unit is None else sample.column()
        return wst_runtime.analyze(column, name=name, **settings)
    result = wst_runtime.analyze(sample.values, name=name, **settings)
    return dataclasses.replace(result, warnings=(*sample.warnings, *result.warnings))
