"""Benchmark results as Markdown tables and as a chart."""

from dataclasses import dataclass
from html import escape
from statistics import geometric_mean

FAMILIES = {"theora": "Theora, VP3", "vp3": "Theora, VP3", "asv1": "ASV1, ASV2", "asv2": "ASV1, ASV2", "dsv2": "DSV2"}
# The property that the docs recommend for batch jobs, and the name of the variant that sets it.
BATCH = "max-frame-delay=0"


@dataclass
class Result:
    clip: str
    codec: str
    cores: int
    frames_a_second: float
    peak_kilobytes: int
    peers: dict[str, float]
    variants: dict[str, float]

    @property
    def ratio(self) -> float:
        """To the fastest peer, or 0 without one."""
        return self.frames_a_second / max(self.peers.values()) if self.peers else 0


def table(results: list[Result]) -> str:
    lines = ["| clip | cores | frames/s | ratio | peak MB | peers, frames/s |", "|---|--:|--:|--:|--:|---|"]
    families: dict[tuple[str, str], list[float]] = {}
    for result in results:
        peers = ", ".join(f"{name} {speed:.0f}" for name, speed in sorted(result.peers.items(), key=lambda p: -p[1]))
        ratio = f"{result.ratio:.1f}" if result.peers else "-"
        figures = f"{result.frames_a_second:.0f} | {ratio} | {result.peak_kilobytes / 1024:.0f}"
        lines.append(f"| {result.clip} | {result.cores} | {figures} | {peers} |")
        if result.peers:
            families.setdefault((FAMILIES[result.codec], str(result.cores)), []).append(result.ratio)
        if result.peers and BATCH in result.variants:
            batch = result.variants[BATCH] / max(result.peers.values())
            families.setdefault((FAMILIES[result.codec], f"{result.cores}, `{BATCH}`"), []).append(batch)
    lines += ["", "| formats | cores | geometric mean of the ratios | lowest |", "|---|--:|--:|--:|"]
    for (family, cores), ratios in sorted(families.items()):
        lines.append(f"| {family} | {cores} | {geometric_mean(ratios):.1f} | {min(ratios):.1f} |")
    return "\n".join(lines)


def variant_table(results: list[Result]) -> str:
    names = sorted({name for result in results for name in result.variants})
    lines = [f"| frames/s | cores | fakevideosink | {' | '.join(names)} |", "|---|" + "--:|" * (len(names) + 2)]
    for result in results:
        speeds = " | ".join(f"{result.variants[name]:.0f}" if name in result.variants else "" for name in names)
        lines.append(f"| {result.clip} | {result.cores} | {result.frames_a_second:.0f} | {speeds} |")
    return "\n".join(lines)


def chart(results: list[Result]) -> str:
    compared = [result for result in results if result.peers]
    left, top, pitch = 230, 40, 16
    scale = 440 / max((result.ratio for result in compared), default=1)
    height = top + pitch * len(compared) + 10
    shapes = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{height}"'
        ' font-family="sans-serif" font-size="12">',
        f'<rect width="720" height="{height}" fill="white"/>',
        '<text x="10" y="20">Speed as a multiple of the fastest peer (the line). Light: one core. Dark: two.</text>',
    ]
    for row, result in enumerate(compared):
        y, width = top + pitch * row + (3 if result.cores == 1 else 0), result.ratio * scale
        colour = "#8fb8de" if result.cores == 1 else "#2b6ca3"
        if result.cores == 1:
            shapes.append(f'<text x="{left - 8}" y="{y + 17}" text-anchor="end">{escape(result.clip)}</text>')
        shapes.append(f'<rect x="{left}" y="{y}" width="{width:.0f}" height="12" fill="{colour}"/>')
        shapes.append(f'<text x="{left + width + 4:.0f}" y="{y + 10}">{result.ratio:.1f}</text>')
    shapes.append(f'<path d="M{left + scale:.0f} {top - 4}V{height - 6}" stroke="black"/>')
    return "\n".join([*shapes, "</svg>", ""])
