"""The jinja2 environment that both emitters use."""

from pathlib import Path

import jinja2

FOLDER = Path(__file__).resolve().parents[1] / "templates"

STAND_INS: dict[str, str] = {}
"""Texts that are used in place of the templates of these names. Only `make mutate` sets any."""


def environment(kind: str) -> jinja2.Environment:
    """Return an environment for the templates of one kind, "code" or "audit".

    It refuses a name that is not defined.
    """
    return jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.DictLoader(STAND_INS), jinja2.FileSystemLoader(FOLDER / kind)]
        ),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
