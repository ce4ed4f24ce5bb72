"""The keywords of a survey, from what the files of its two arrays say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mdd_mpi.formats.arrays.cube import PER_RECEIVER, Axis, Cube, same
from mdd_mpi.formats.inventory import Inventory
from mdd_mpi.formats.read_options import WATER_OPTIONS, ReadOptions
from mdd_mpi.survey.survey import SENSORS
from mdd_mpi.survey.validation import as_number

_WIDEST_SPACING = 2000  # m


def take_sampling(
    inventory: Inventory, cubes: Sequence[Cube], orders: Sequence[str], options: ReadOptions
) -> None:
    pair = list(zip(cubes, orders, strict=True))
    first, second = (_with_coordinates(inventory, *each, options) for each in pair)
    axes = {kind: [cube.axes[order.index(kind)] for cube, order in pair] for kind in "srt"}
    counts, samples = (
        [cube.array.shape[order.index(kind)] for cube, order in pair] for kind in "rt"
    )
    own = {key: second[key] for key in PER_RECEIVER[:2] if key in second}
    if not Axis.agrees_with(*axes["r"]) and axes["r"][1].unit == "m":
        own = {"receiver_x": axes["r"][1].at}
    moved = any(key in first and not same(key, first[key], value) for key, value in own.items())
    if (moved or counts[0] != counts[1]) and inventory.names != SENSORS:
        inventory.facts["up_receivers"] = counts[1]
        second = {key: value for key, value in second.items() if key not in (*PER_RECEIVER, "dr")}
        second = {f"up_{key}": at for key, at in own.items() if np.size(at) == counts[1]} | second
        del axes["r"]
    if samples[1] == 2 * samples[0] - 1 and "delay" in second:
        start, told = second.pop("delay"), axes["t"][1].at is not None
        if told or not same("delay", start, first.get("delay", 0)):
            _check_two_sided(inventory, start, samples[0], second | first, options)
    for kind, noun in (("s", "shots"), ("r", "receivers")):
        if kind in axes and not Axis.agrees_with(*axes[kind]):
            inventory.refuse(
                f"the coordinates in {inventory.label} give {' and '.join(inventory.names)} "
                f"different {noun}: give two wavefields of one survey"
            )
    values = second | first
    placed = any(len(set(np.ravel(values.get(key, 0)))) > 1 for key in PER_RECEIVER[:2])
    # Positions that are all alike are placeholders, and say nothing of the spacing.
    for key in ("dr",) if placed else PER_RECEIVER[:4] if counts[0] > 1 else ():
        values.pop(key, None)
    for key in [key for key in values if key in first and key in second]:
        if not same(key, first[key], second[key]):
            both = np.append(first[key], second[key])
            shown = " ({:g} and {:g})".format(*both) if len(both) == 2 else ""
            inventory.refuse(
                f"{' and '.join(inventory.names)} have different {key}{shown} in "
                f"{inventory.label}: give two wavefields of one survey"
            )
    _take_depths(values, counts[0])
    if inventory.names != SENSORS:
        values = {key: value for key, value in values.items() if key not in WATER_OPTIONS}
    if "delay" in values:
        values["delay"] = as_number(f"delay in {inventory.paths[0]}", values["delay"])
    inventory.keywords |= values
    inventory.facts |= {
        f"{key}_from": "the file" for key in ("dt", "dr", *WATER_OPTIONS) if key in values
    }
    if placed:
        inventory.facts["dr_from"] = "receiver positions"


def _with_coordinates(
    inventory: Inventory, cube: Cube, order: str, options: ReadOptions
) -> dict[str, Any]:
    """The cube's values, and what the coordinates of its axes add to them."""
    values, label = dict(cube.values), cube.array.label
    for letter, side in (("s", "source"), ("r", "receiver")):
        axis = cube.axes[order.index(letter)]
        if axis.unit != "m" or f"{side}_x" in values or f"{side}_y" in values:
            continue
        step = np.median(np.abs(np.diff(axis.at))) if len(axis.at) > 1 else 0
        if step < _WIDEST_SPACING:
            values[f"{side}_x"] = np.round(axis.at, 6)
        elif letter == "r" and options.dr is None and "dr" not in values:
            inventory.refuse(f"{label} has receivers {step / 1000:g} km apart: give --dr in metres")
    time = cube.axes[order.index("t")]
    if time.at is None or len(time.at) < 2 or time.unit == "m" or cube.array.dtype.kind == "c":
        return values
    step = float(f"{(time.at[-1] - time.at[0]) / (len(time.at) - 1):.7g}")
    if options.dt is not None or not (time.unit or step < 1):  # else it only counts the samples
        return values
    if not np.abs(np.diff(time.at) - step).max() <= 0.01 * step:
        inventory.refuse(f"the times of {label} do not rise evenly: resample it, or give --dt")
    elif not same("dt", values.setdefault("dt", step), step):
        inventory.refuse(
            f"{label} has dt = {np.ravel(values['dt'])[0]:g} s, but its times are {step:g} s "
            "apart: give --dt"
        )
    values.setdefault("delay", round(float(time.at[0]), 7))
    return values


def _check_two_sided(
    inventory: Inventory, start: Any, samples: int, values: dict[str, Any], options: ReadOptions
) -> None:
    """An up-going wavefield of 2n − 1 samples that gives its `start` must start n − 1 earlier."""
    start, dt = as_number("delay", start), as_number("dt", options.dt or values.get("dt"))
    if abs(start + (samples - 1) * dt - as_number("delay", values.get("delay", 0))) > 0.01 * dt:
        inventory.refuse(
            f"up in {inventory.label} starts at {start:g} s, so it is longer than down but not "
            "two-sided: mend its times, or cut it to the same samples"
        )


def _take_depths(values: dict[str, Any], receivers: int) -> None:
    """A depth for each receiver gives both the slope and the water above it."""
    if (depth := values.pop("receiver_depth", None)) is not None:
        values.setdefault("water_depth", depth)
    depth = np.asarray(values.get("water_depth") if depth is None else depth)
    if depth.size == receivers > 1 and depth.dtype.kind in "iuf":
        values.setdefault("receiver_z", -depth.astype(float))
    if np.size(values.get("receiver_z", ())) == 1:
        del values["receiver_z"]
