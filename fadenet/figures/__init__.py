"""Figures 2 to 6 of Giovanidis and Stańczak (arXiv 0908.2542), drawn from fadenet's own numbers."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from fadenet.errors import InputError
from fadenet.figures import congestion, goodput_curves, goodput_regions
from fadenet.figures.paper_figure import SUFFIXES, PaperFigure
from fadenet.print_style import print_style


def write_figures(folder: Path, numbers: Iterable[int], slots: int, seed: int) -> list[Path]:
    """Write each figure as PDF and PNG, with its numbers as CSV. No file is overwritten.

    `slots` and `seed` are for figure 6, whose run folders stay in `figure6-runs`.
    """
    runs = folder / "figure6-runs"
    makers: dict[int, Callable[[], PaperFigure]] = {
        2: goodput_curves.against_own_power,
        3: goodput_curves.against_other_power,
        4: goodput_regions.two_senders,
        5: goodput_regions.two_receivers,
        6: partial(congestion.four_nodes, congestion.scenario(slots, seed), runs),
    }
    stems = {number: folder / f"figure{number}" for number in sorted(numbers)}
    files = [stem.with_suffix(suffix) for stem in stems.values() for suffix in SUFFIXES]
    if 6 in stems:
        files.append(runs)
    for file in files:
        if file.exists() or file.is_symlink():
            raise InputError(f"{file} exists already: move it, or choose another --out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror})") from None
    with print_style():
        for number, stem in stems.items():
            makers[number]().save(stem)
    return files
