"""Benchmark results as Markdown tables and as a chart."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from statistics import geometric_mean

FAMILIES = {"theora": "Theora, VP3", "vp3": "Theora, VP3", "asv1": "ASV1, ASV2", "asv2": "ASV1, ASV2", "dsv2": "DSV2"}

# The ways in which this plugin is run. The second is the property that the docs recommend for batch jobs.
OURS = "ours"
BATCH = "max-frame-delay=0"
TWO_JOBS = "two jobs"
TWO_JOBS_ALONE = "two jobs, n-threads=1"
APPSINK = "appsink"
API = "Rust API"
BASELINE = "baseline"


@dataclass
class Timing:
    frames_a_second: float
    processor_seconds: float
    peak_megabytes: float


@dataclass
class Result:
    clip: str
    codec: str
    # Both are by name and cores.
    ours: dict[tuple[str, int], Timing]
    peers: dict[tuple[str, int], Timing]

    def speed(self, name: str, cores: int) -> float:
        return self.ours[name, cores].frames_a_second

    def fastest_peer(self, cores: int) -> tuple[float, str]:
        """Its speed and name, of those that need no more `cores`."""
        return max((timing.frames_a_second, name) for (name, own), timing in self.peers.items() if own <= cores)

    def ratio(self, cores: int, name: str = OURS) -> float:
        return self.speed(name, cores) / self.fastest_peer(cores)[0]


def table(results: list[Result], columns: dict[str, Callable[[Result], str]]) -> str:
    lines = [f"| clip | {' | '.join(columns)} |", "|---|" + "--:|" * len(columns)]
    lines += [f"| {result.clip} | {' | '.join(cell(result) for cell in columns.values())} |" for result in results]
    return "\n".join(lines)


def means(results: list[Result]) -> str:
    ways = {"one core": (1, OURS), "two cores": (2, OURS), f"`{BATCH}`": (2, BATCH)}
    ways |= {name: (2, name) for name in (APPSINK, API)}
    lines = [f"| over the fastest peer: mean (lowest) | {' | '.join(ways)} |", "|---|" + "--:|" * len(ways)]
    for family in sorted({FAMILIES[result.codec] for result in results}):
        own = [result for result in results if FAMILIES[result.codec] == family]
        ratios = [[result.ratio(*way) for result in own] for way in ways.values()]
        lines.append(f"| {family} | {' | '.join(f'{geometric_mean(one):.1f} ({min(one):.1f})' for one in ratios)} |")
    return "\n".join(lines)


def tables(results: list[Result]) -> str:
    def processor_time(result: Result) -> float:
        return result.ours[OURS, 2].processor_seconds / result.ours[OURS, 1].processor_seconds

    compared = [result for result in results if result.peers]
    found = [
        means(compared),
        table(compared, {
            "over the fastest peer, one core": lambda one: f"{one.ratio(1):.2f} ({one.fastest_peer(1)[1]})",
            "two cores": lambda one: f"{one.ratio(2):.2f} ({one.fastest_peer(2)[1]})",
        }),
        table(results, {
            "frames/s, one core": lambda one: f"{one.speed(OURS, 1):.0f}",
            "two cores give": lambda one: f"{one.speed(OURS, 2) / one.speed(OURS, 1):.2f}",
            "for this processor time": lambda one: f"{processor_time(one):.2f}",
            "two jobs' time over `n-threads=1`":
                lambda one: f"{one.speed(TWO_JOBS_ALONE, 2) / one.speed(TWO_JOBS, 2):.2f}",
            "peak MB": lambda one: f"{one.ours[OURS, 2].peak_megabytes:.0f}",
        }),
    ]
    if with_baseline := [result for result in results if (BASELINE, 1) in result.ours]:
        found.append(table(with_baseline, {
            "over the baseline, one core": lambda one: f"{one.speed(OURS, 1) / one.speed(BASELINE, 1):.2f}",
            "two cores": lambda one: f"{one.speed(OURS, 2) / one.speed(BASELINE, 2):.2f}",
        }))
    return "\n\n".join(found)


def chart(results: list[Result]) -> str:
    bars = [(result.clip, cores, result.ratio(cores)) for result in results if result.peers for cores in (1, 2)]
    left, top, pitch = 230, 40, 16
    scale = 440 / max((ratio for _, _, ratio in bars), default=1)
    height = top + pitch * len(bars) + 10
    shapes = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{height}"'
        ' font-family="sans-serif" font-size="12">',
        f'<rect width="720" height="{height}" fill="white"/>',
        '<text x="10" y="20">Speed as a multiple of the fastest peer (the line). Light: one core. Dark: two.</text>',
    ]
    for row, (clip, cores, ratio) in enumerate(bars):
        y, width = top + pitch * row + (3 if cores == 1 else 0), ratio * scale
        colour = "#8fb8de" if cores == 1 else "#2b6ca3"
        if cores == 1:
            shapes.append(f'<text x="{left - 8}" y="{y + 17}" text-anchor="end">{escape(clip)}</text>')
        shapes.append(f'<rect x="{left}" y="{y}" width="{width:.0f}" height="12" fill="{colour}"/>')
        shapes.append(f'<text x="{left + width + 4:.0f}" y="{y + 10}">{ratio:.1f}</text>')
    shapes.append(f'<path d="M{left + scale:.0f} {top - 4}V{height - 6}" stroke="black"/>')
    return "\n".join([*shapes, "</svg>", ""])
