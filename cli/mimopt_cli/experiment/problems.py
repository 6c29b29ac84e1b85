"""Realization i of an experiment: it depends only on the seed, on i and on the array sizes."""

from functools import partial
from typing import Any

import numpy as np

from mimopt_cli.experiment.data import UserArray, slice_length
from mimopt_cli.scenarios.base import Scenario


def stream(seed: int, realization: int, purpose: int) -> np.random.Generator:
    """Each purpose has a stream of its own, so that drawing more for one never moves another."""
    return np.random.Generator(
        np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(realization, purpose)))
    )


class Problems:
    """Makes the problems of an experiment, from random draws or from the user's arrays."""

    def __init__(self, scenario: Scenario, seed: int, arrays: dict[str, UserArray]) -> None:
        self.scenario, self.seed = scenario, seed
        self._stacks = {name: array.open() for name, array in arrays.items()}
        self._slices = dict.fromkeys(arrays, (range(0), np.empty(0)))

    def make(self, parameters: Any, realization: int) -> Any:
        """The problem of one realization at one sweep point."""
        streams = partial(stream, self.seed, realization)
        arrays = {name: self._entry(name, realization) for name in self._stacks}
        return self.scenario.problem(parameters, arrays or self.scenario.draw(parameters, streams), streams)

    def _entry(self, name: str, realization: int) -> np.ndarray:
        stack, (rows, values) = self._stacks[name], self._slices[name]
        index = realization if stack.count > 1 else 0
        if index not in rows:
            start = index - index % slice_length(stack)
            rows = range(start, min(start + slice_length(stack), stack.count))
            rows, values = self._slices[name] = rows, stack.read(rows)
        return values[index - rows.start]
