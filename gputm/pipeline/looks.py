"""Looks by name, from a file and to a file."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from gputm import choices
from gputm.errors import UsageError
from gputm.operators.look import PRESETS, Look
from gputm.operators.registry import OPERATORS
from gputm.pipeline import checks, stored

_FORMAT, _VERSION = "gputm-look", 1
SETTINGS = tuple(each.name for each in fields(Look))


def choose_look(name: str | os.PathLike[str] | None, changes: Mapping[str, Any]) -> Look:
    """A preset or a saved look, with `changes` on top. A change of None changes nothing."""
    if name is None or name in PRESETS:
        return changed(PRESETS[str(name or "natural")], changes)
    path = Path(name)
    if not path.exists():
        raise UsageError(f"--look takes {', '.join(PRESETS)} or a saved look, and there is no file {path}.")
    saved = stored.read(path, _FORMAT, _VERSION)
    try:
        look = changed(Look(), saved)
    except UsageError as error:
        raise UsageError(f"The look in {path} is wrong. {error}") from None
    return changed(look, changes)


def settings_of(look: Look) -> dict[str, Any]:
    return asdict(look) | {"parameters": look.settings, "detail": look.local_detail}


def to_flags(look: Look) -> list[str]:
    """For what differs from the operator's defaults."""
    ours, plain = settings_of(look), settings_of(Look(operator=look.operator)) | {"operator": Look().operator}
    words = []
    for name, value in ours.items():
        if name == "parameters":
            words += [f"--parameter={key}={each:g}" for key, each in value.items() if each != plain[name][key]]
        elif value != plain[name]:
            words += (
                [f"--{name}"] if value is True else [f"--{name}", value if isinstance(value, str) else f"{value:g}"]
            )
    return words


def to_json(look: Look) -> str:
    """Every setting is written out, so that the look does not move if a default does."""
    settings = settings_of(look)
    return json.dumps({"format": _FORMAT, "version": _VERSION, **settings}, indent=2) + "\n"


def changed(look: Look, changes: Mapping[str, Any]) -> Look:
    if unknown := changes.keys() - set(SETTINGS):
        raise UsageError(f"There is no setting {min(unknown)!r}. The settings are {', '.join(SETTINGS)}.")
    given = {name: value for name, value in changes.items() if value is not None}
    checks.choice("operator", given.get("operator"), OPERATORS)
    checks.choice("temporal", given.get("temporal"), choices.TEMPORAL)
    checks.choice("enhance", given.get("enhance"), (False, True))
    for control in choices.CONTROLS:
        checks.number(control.name, given.get(control.name), control.low, control.high)
    if "exposure" in given:
        given["exposure"] = checks.exposure(given["exposure"])
    operator = given.get("operator", look.operator)
    kept = look.parameters if operator == look.operator else {}
    given["parameters"] = {**kept, **_checked_parameters(operator, given.get("parameters", {}))}
    return replace(look, **given)


def _checked_parameters(operator: str, given: object) -> dict[str, float]:
    known = {parameter.name: parameter for parameter in OPERATORS[operator].parameters}
    if not isinstance(given, Mapping):
        raise UsageError(f"The parameters are names with numbers, not {given!r}.")
    values = {}
    for name, value in given.items():
        if name not in known:
            raise UsageError(f"{operator} has no parameter {name!r}. It has {', '.join(known) or 'none'}.")
        values[name] = checks.parsed_number(f"parameter {name}", value, known[name].low, known[name].high)
    return values
