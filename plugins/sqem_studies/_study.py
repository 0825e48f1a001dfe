"""A study: a grid of points, each a call of `predict` or `execute`."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sqem_core import Circuit, SqemError, noise, read
from sqem_core.compile import option_names
from sqem_core.ir import circuit_to_dict
from sqem_core.support import choose, complex_to_json, did_you_mean, parse_count, read_text

_VERSION = 1
_MOST_POINTS = 1_000_000
_OWN = ("version", "task", "circuits", "noise", "options", "seed", "repeats")
_ARGUMENTS = {"predict": ("input",), "execute": ("backend", "shots", "observable", "compare", "precision")}


@dataclass(frozen=True)
class Point:
    """One row's worth of work. `labels` are its columns; `key` depends on all that its result depends on."""

    key: str
    task: str
    labels: dict[str, Any]
    circuit: Circuit
    noise: Any
    options: dict[str, Any]
    seed: int


@dataclass(frozen=True)
class Study:
    task: str
    circuits: dict[str, Circuit]
    noise: dict[str, Any]
    axes: dict[str, list[Any]]
    seed: int
    repeats: int

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Study:
        name = os.fspath(path)
        try:
            return cls.of(tomllib.loads(read_text(path)), Path(name).parent)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise SqemError(f"{name} is not valid TOML: {error}.") from error
        except SqemError as error:
            raise SqemError(str(error) if name in str(error) else f"{name}: {error}") from error

    @classmethod
    def of(cls, given: Mapping[str, Any], folder: Path | None = None) -> Study:
        """Everything that can be checked without running is checked now."""
        if parse_count("version", given.get("version", _VERSION)) > _VERSION:
            raise SqemError(
                f"the study has format version {given['version']}, and this release reads up to {_VERSION}."
            )
        task = choose("task", given.get("task", "predict"), _ARGUMENTS)
        if not isinstance(given.get("options", {}), Mapping):
            raise SqemError("`options` must be a table, with a list of values for each option.")
        axes = {name: value for name, value in given.items() if name not in _OWN} | dict(given.get("options", {}))
        known = [*_ARGUMENTS[task], *option_names()]
        for name in axes.keys() - set(known):
            raise SqemError(f"{name!r} is not an option of `{task}`.{did_you_mean(name, [*known, *_OWN])}")
        study = cls(
            task,
            _circuits(given.get("circuits"), folder),
            _named(given.get("noise", [None]), lambda each: "none" if each is None else str(each)),
            {name: _values(name, value) for name, value in axes.items()},
            parse_count("seed", given.get("seed", 0), least=0),
            parse_count("repeats", given.get("repeats", 1)),
        )
        if study.size > _MOST_POINTS:
            raise SqemError(f"too many points in a study: {study.size:,}, and the limit is {_MOST_POINTS:,}.")
        return study

    @property
    def size(self) -> int:
        return math.prod(map(len, (self.circuits, self.noise, *self.axes.values()))) * self.repeats

    @property
    def label_columns(self) -> list[str]:
        return ["circuit", "noise", *self.axes, *(["repeat"] if self.repeats > 1 else [])]

    def points(self) -> list[Point]:
        """In the table's order. A point's seed comes from its own content, not from its place in the grid."""
        circuits = {label: _digest(circuit_to_dict(circuit)) for label, circuit in self.circuits.items()}
        models = {label: noise.models(each) for label, each in self.noise.items()}
        noises = {label: _digest(each) for label, each in models.items()}
        points = {}
        for circuit, model, repeat, *values in itertools.product(
            circuits, noises, range(self.repeats), *self.axes.values()
        ):
            options = dict(zip(self.axes, values, strict=True))
            key = _digest([self.task, circuit, circuits[circuit], model, noises[model], options, self.seed, repeat])
            labels = {
                "circuit": circuit,
                "noise": model,
                **{n: _label(v) for n, v in options.items()},
                "repeat": repeat,
            }
            labels = {name: labels[name] for name in self.label_columns}
            # The letter keeps a spreadsheet from taking the key for a number.
            seed = int(key[:8], 16) >> 1
            points[key] = Point(
                f"p{key}", self.task, labels, self.circuits[circuit], models[model] or None, options, seed
            )
        return list(points.values())


def _values(name: str, value: Any) -> list[Any]:
    values = (
        value.tolist()
        if isinstance(value, np.ndarray)
        else list(value)
        if isinstance(value, list | tuple | range)
        else [value]
    )
    if not values:
        raise SqemError(
            f"`{name}` has no values, so the grid would be empty. For an empty list as a value, write [[]]."
        )
    return values


def _named(given: Any, name: Any) -> dict[str, Any]:
    if isinstance(given, Mapping) and given:
        return {str(label): each for label, each in given.items()}
    named: dict[str, Any] = {}
    for each in _values("circuits or noise", given or []):
        label = name(each)
        named[label if label not in named else f"{label} ({len(named) + 1})"] = each
    return named


def _circuits(given: Any, folder: Path | None) -> dict[str, Circuit]:
    if given is None:
        raise SqemError("a study needs `circuits`.")

    def is_path(each: Any) -> bool:
        return isinstance(each, os.PathLike) or (isinstance(each, str) and ";" not in each)

    named = _named(given, lambda each: os.fspath(each) if is_path(each) else "circuit")
    return {label: read((folder or Path()) / each if is_path(each) else each) for label, each in named.items()}


def _label(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    plain = isinstance(value, Sequence) and all(isinstance(item, str | int | float) for item in value)
    return ",".join(map(str, value)) if plain else str(value)


def _plain(value: Any) -> Any:
    """What JSON lacks, in a form that is the same in every process."""
    if isinstance(value, noise.Channel):
        return np.round(complex_to_json(value.operators), 13).tolist()
    if isinstance(value, noise.Model):
        return vars(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "to_json"):
        return value.to_json()
    if " at 0x" in repr(value):
        raise SqemError(f"a study cannot tell one {type(value).__name__} from another when it is rerun. Give its name.")
    return repr(value)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=_plain).encode()).hexdigest()[:20]
