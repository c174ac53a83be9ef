"""Measures the processor time and memory of whole pipelines that play each clip at its own rate.

The contenders take turns, on two cores: this plugin by default, this plugin on one thread, and the
stock element.
"""

import argparse
import os
import shlex
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median

from pipelines import DEMUXERS, OURS, Command, codec_of, pipeline, stock_for, with_plugin
from report import FAMILIES

DEFAULT, ALONE, STOCK, BASELINE = "default", "n-threads=1", "stock", "baseline"


@dataclass
class Cost:
    milliseconds: float
    megabytes: float


def watch(command: Command) -> Cost:
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    with tempfile.NamedTemporaryFile("r") as memory:
        # A child's peak memory counts that of the process that it is forked from, so a small one forks it.
        timed = ["taskset", "--cpu-list", cores, "/usr/bin/time", "--format=%M", f"--output={memory.name}", *command]
        process = subprocess.Popen(timed, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise SystemExit(f"{shlex.join(command)} failed")
        return Cost(1000 * (usage.ru_utime + usage.ru_stime), int(memory.read()) / 1024)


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
        for clip in sorted(path for path in arguments.folder.iterdir() if path.suffix in DEMUXERS):
            if (codec := codec_of(clip)) in OURS:
                costs = costs_of(clip, codec, arguments.rounds, baseline)
                cells = {name: f"{cost.milliseconds:.0f} | {cost.megabytes:.0f}" for name, cost in costs.items()}
                print(f"| {clip.name} |", " | ".join(cells.get(name, " | ") for name in names), "|", flush=True)
                results.append((FAMILIES[codec], costs))
    print("", summary(results), sep="\n")


if __name__ == "__main__":
    main()
