"""Link a formula of the audit to the stage that derives it and the code that carries it."""

import importlib


def source(stage: str, *carriers: str) -> str:
    """Return the line that links a formula to its stage and to the code that carries it.

    `stage` is "module.name" under derive/stages, and each carrier the same under wst_generated.
    A carrier "Wavelet.name" is an attribute that every wavelet has.
    """
    module, _, name = stage.rpartition(".")
    getattr(importlib.import_module(f"derive.stages.{module}"), name)  # a stale name must fail
    derived = f"Derived by [`stages.{stage}`](../../derive/stages/{module.replace('.', '/')}.py)"
    if not carriers:
        return f"*{derived}; the code does not need it.*"
    return f"*{derived}; carried by {', '.join(map(_carrier, carriers))}.*"


def _carrier(name: str) -> str:
    """Return a Markdown link to the generated module that defines a carrier."""
    owner = name.partition(".")[0]
    module = "_base" if owner == "Wavelet" else owner
    return f"[`{name}`](../wst_generated/{module}.py)"
