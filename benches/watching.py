"""Measures the processor time and memory of whole pipelines that play each clip at its own rate.

The contenders take turns, on two cores: this plugin by default, this plugin on one thread, and the
stock element.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median

from pipelines import OURS, Command, clips_in, measure, pipeline, stock_for, with_plugin
from report import FAMILIES

DEFAULT, ALONE, STOCK, BASELINE = "default", "n-threads=1", "stock", "baseline"


@dataclass
class Cost:
    milliseconds: float
    megabytes: float


def watch(command: Command) -> Cost:
    run = measure(command, cores=2)
    return Cost(1000 * run.processor_seconds, run.peak_kilobytes / 1024)


def costs_of(clip: Path, codec: str, rounds: int, baseline: Command) -> dict[str, Cost]:
    """The medians of each contender's runs."""

    def player(decoder: str) -> Command:
        return pipeline(clip, f"queue ! {decoder} ! queue max-size-buffers=3", "fakevideosink")

    commands = {DEFAULT: player(OURS[codec]), ALONE: player(f"{OURS[codec]} n-threads=1")}
    if stock := stock_for(codec):
        commands[STOCK] = player(stock)
    if baseline:
        commands[BASELINE] = [*baseline, *commands[DEFAULT]]
    runs = [{name: watch(command) for name, command in commands.items()} for _ in range(rounds)]
    return {
        name: Cost(median(run[name].milliseconds for run in runs), median(run[name].megabytes for run in runs))
        for name in commands
    }


def summary(results: list[tuple[str, dict[str, Cost]]]) -> str:
    lines = [
        "| formats | the stock element's time over ours | our time over one thread's | our memory over one thread's |",
        "|---|--:|--:|--:|",
    ]
    for family in [*sorted({family for family, _ in results}), "all"]:
        clips = [costs for own, costs in results if family in (own, "all")]
        ratios = [
            [costs[STOCK].milliseconds / costs[DEFAULT].milliseconds for costs in clips if STOCK in costs],
            [costs[DEFAULT].milliseconds / costs[ALONE].milliseconds for costs in clips],
            [costs[DEFAULT].megabytes / costs[ALONE].megabytes for costs in clips],
        ]
        lines.append(f"| {family} | {' | '.join(f'{geometric_mean(one):.2f}' if one else '' for one in ratios)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench --watch", description=__doc__)
    parser.add_argument("folder", type=Path, help="clips to play")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each contender on each clip (default: 3)")
    parser.add_argument("--baseline", type=Path, help="the folder of another build of this plugin to measure")
    arguments = parser.parse_args()
    names = [DEFAULT, ALONE, STOCK, *([BASELINE] if arguments.baseline else [])]
    print("| clip |", " | ".join(f"{name}, ms | MB" for name in names), "|\n|---|" + "--:|--:|" * len(names))
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        baseline = with_plugin(arguments.baseline, Path(scratch)) if arguments.baseline else []
        for clip, codec in clips_in(arguments.folder):
            costs = costs_of(clip, codec, arguments.rounds, baseline)
            cells = {name: f"{cost.milliseconds:.0f} | {cost.megabytes:.0f}" for name, cost in costs.items()}
            print(f"| {clip.name} |", " | ".join(cells.get(name, " | ") for name in names), "|", flush=True)
            results.append((FAMILIES[codec], costs))
    print("", summary(results), sep="\n")


if __name__ == "__main__":
    main()
