"""Link a formula of the audit to the stage that derives it and the code that carries it."""

import importlib


def source(stage: str, *carriers: str) -> str:
    """`stage` is "module.name" under derive/stages, and each carrier the same under wst_generated.

    A carrier "Wavelet.name" is an attribute that every wavelet has.
    """
    module, _, name = stage.rpartition(".")
    getattr(importlib.import_module(f"derive.stages.{module}"), name)  # a stale name must fail
    derived = f"Derived by [`stages.{stage}`](../../derive/stages/{module.replace('.', '/')}.py)"
    if not carriers:
        return f"*{derived}; the code does not need it.*"
    return f"*{derived}; carried by {', '.join(map(_carrier, carriers))}.*"


def _carrier(name: str) -> str:
    module = name.partition(".")[0].replace("Wavelet", "_base")
    return f"[`{name}`](../wst_generated/{module}.py)"
