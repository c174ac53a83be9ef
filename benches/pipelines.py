"""Times this plugin and its peers through whole pipelines, interleaved, on one core and on two.

The consumers are fakevideosink, and an application that maps each buffer whole.
"""

import argparse
import math
import os
import shlex
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from report import BATCH, Result, chart, table, variant_table

DEMUXERS = {".ogv": "oggdemux", ".ogg": "oggdemux", ".avi": "avidemux", ".mkv": "matroskademux", ".dsv": "dsv2parse"}
OURS = {"theora": "rstheoradec", "vp3": "rsvp3dec", "asv1": "asv1dec", "asv2": "asv2dec", "dsv2": "dsv2dec"}
# Seconds on one core that a looped clip lasts at least. The peers take up to twenty times as long.
SHORTEST_RUN = 0.1
DSV2_END = b"DSV2\x08\x10"
Command = list[str]


@dataclass
class Contender:
    name: str
    command: Command
    # The same up to its first frame, on one thread.
    start_up: Command | None
    times: list[float] = field(default_factory=list)
    start_up_times: list[float] = field(default_factory=list)
    peak_kilobytes: int = 0

    def run(self, cores: list[int]) -> None:
        seconds, kilobytes = measure(self.command, cores)
        self.times.append(seconds)
        self.peak_kilobytes = max(self.peak_kilobytes, kilobytes)
        if self.start_up:
            self.start_up_times.append(measure(self.start_up, cores)[0])

    def frames_a_second(self, frames: int) -> float:
        """From the fastest runs: other load on a machine only ever adds time."""
        if not self.start_up:
            return frames / min(self.times)
        return (frames - 1) / max(min(self.times) - min(self.start_up_times), 1e-6)


def measure(command: Command, cores: list[int]) -> tuple[float, int]:
    """Seconds, and peak memory in kilobytes."""
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores)), "/usr/bin/time", "--format=%M", *command]
    start = time.perf_counter()
    done = subprocess.run(pinned, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    seconds = time.perf_counter() - start
    if done.returncode != 0:
        raise SystemExit(f"{shlex.join(command)} failed:\n{done.stderr.decode(errors='replace')}")
    return seconds, int(done.stderr.split()[-1])


def output_of(command: Command) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def codec_of(clip: Path) -> str:
    if clip.suffix == ".dsv":
        return "dsv2"
    query = "-loglevel error -select_streams v:0 -show_entries stream=codec_name -of csv=p=0".split()
    return output_of(["ffprobe", *query, str(clip)]).strip().strip(",")


def pipeline(clip: Path, decoder: str, sink: str = "fakevideosink sync=false qos=false") -> Command:
    rest = f"! {DEMUXERS[clip.suffix]} ! {decoder} ! {sink}"
    return ["gst-launch-1.0", "filesrc", f"location={clip}", *rest.split()]


def with_plugin(folder: Path, scratch: Path) -> Command:
    """What to put before a command to run it with another build. A shared registry would be rebuilt each time."""
    return ["env", f"GST_PLUGIN_PATH={folder.resolve()}", f"GST_REGISTRY={scratch / 'registry'}"]


def count_frames(clip: Path, codec: str) -> int:
    return output_of([*pipeline(clip, OURS[codec], "fakesink silent=false"), "--verbose"]).count("= chain ")


def element(clip: Path, name: str, cores: int, more: str = "") -> Contender:
    threads = "n-threads" if name in OURS.values() else "max-threads" if name == "avdec_vp3" else ""
    own, single = (f"{name} {threads}={count} {more}" if threads else name for count in (cores, 1))
    return Contender(name, pipeline(clip, own), [*pipeline(clip, single), "num-buffers=1"])


def looped(clip: Path, codec: str, seconds: float, folder: Path) -> Path:
    """The clip as often as we take `seconds` for on one core. A shorter run is mostly start-up and its noise."""
    once, frames, long = element(clip, OURS[codec], 1), count_frames(clip, codec), folder / clip.name
    for _ in range(3):
        once.run(sorted(os.sched_getaffinity(0))[:1])
    times = math.ceil(seconds * once.frames_a_second(frames) / frames)
    if times == 1:
        return clip
    if codec == "dsv2":
        # The author's decoder would stop at the first packet that ends the stream.
        whole = clip.read_bytes()
        end = whole.rfind(DSV2_END)
        long.write_bytes(whole[:end] * times + whole[end:])
    else:
        output_of(["ffmpeg", "-nostdin", "-stream_loop", str(times - 1), "-i", str(clip), "-c", "copy", str(long)])
    # FFmpeg drops the empty packets that repeat a picture, and that would be another clip.
    return long if count_frames(long, codec) == times * frames else clip


def stock_for(codec: str) -> str | None:
    return {"theora": "theoradec", "dsv2": None}.get(codec, f"avdec_{codec}")


def variants(clip: Path, codec: str, cores: int, baseline: Command) -> list[Contender]:
    """Other ways to run an element, which are no peers."""

    def changed(name: str, contender: Contender, prefix: Command, mapped: bool) -> Contender:
        def change(command: Command) -> Command:
            words = {"gst-launch-1.0": os.environ["MAP_FRAMES"], "fakevideosink": "fakesink"} if mapped else {}
            return [*prefix, *(words.get(word, word) for word in command)]

        return Contender(name, change(contender.command), change(contender.start_up or []))

    ours, batch = element(clip, OURS[codec], cores), element(clip, OURS[codec], cores, BATCH)
    found = [changed("mapped", ours, [], True)]
    if stock := stock_for(codec):
        found.append(changed("stock, mapped", element(clip, stock, cores), [], True))
    if cores > 1:
        found.append(changed(BATCH, batch, [], False))
    if baseline and subprocess.run([*baseline, *ours.command], capture_output=True).returncode == 0:
        found += [changed("baseline", ours, baseline, False), changed("baseline, mapped", ours, baseline, True)]
        if cores > 1:
            found.append(changed(f"baseline, {BATCH}", batch, baseline, False))
    return found


def contenders(clip: Path, codec: str, cores: int, programs: list[list[str]]) -> list[Contender]:
    """Ours comes first."""

    def ffmpeg(threads: int, *limit: str) -> Command:
        return [*f"ffmpeg -loglevel quiet -threads {threads} -i".split(), str(clip), *limit, *"-an -f null -".split()]

    found = [element(clip, OURS[codec], cores)]
    if stock := stock_for(codec):
        found.append(element(clip, stock, cores))
        for threads in range(1, cores + 1):
            found.append(Contender(f"ffmpeg -threads {threads}", ffmpeg(threads), ffmpeg(1, "-frames:v", "1")))
    for name, own_codec, command in programs:
        if own_codec == codec:
            found.append(Contender(name, [word.replace("{}", str(clip)) for word in shlex.split(command)], None))
    return found


def encode_clips(folder: Path) -> None:
    source = "-f lavfi -i testsrc2=size=1280x720:rate=25,noise=alls=6:allf=t -frames:v 200 -pix_fmt yuv420p".split()
    for name, encoder in [("theora.ogv", "libtheora"), ("asv1.avi", "asv1"), ("asv2.avi", "asv2")]:
        output_of(["ffmpeg", "-nostdin", *source, "-c:v", encoder, "-q:v", "6", str(folder / name)])


def compare(folder: Path, rounds: int, programs: list[list[str]], baseline: Command, scratch: Path) -> list[Result]:
    results = []
    available = sorted(os.sched_getaffinity(0))
    for clip in sorted(path for path in folder.iterdir() if path.suffix in DEMUXERS):
        codec = codec_of(clip)
        if codec not in OURS:
            continue
        clip = looped(clip, codec, SHORTEST_RUN, scratch)
        frames = count_frames(clip, codec)
        for cores in range(1, min(len(available), 2) + 1):
            ours, *peers = everyone = contenders(clip, codec, cores, programs)
            others = variants(clip, codec, cores, baseline)
            for _ in range(rounds):
                for contender in everyone + others:
                    contender.run(available[:cores])
            speeds = ({one.name: one.frames_a_second(frames) for one in group} for group in (peers, others))
            results.append(Result(clip.name, codec, cores, ours.frames_a_second(frames), ours.peak_kilobytes, *speeds))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="clips to decode (default: some that FFmpeg encodes)")
    parser.add_argument("--rounds", type=int, default=7, help="runs of each contender on each clip (default: 7)")
    parser.add_argument("--peer", nargs=3, action="append", default=[], metavar=("NAME", "CODEC", "COMMAND"),
                        help=f"another decoder for one of {', '.join(OURS)}; {{}} in COMMAND is the clip")
    parser.add_argument("--baseline", type=Path, help="the folder of another build of this plugin to time")
    parser.add_argument("--chart", type=Path, help="an SVG file to draw the ratios in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.folder:
            encode_clips(Path(scratch))
        baseline = with_plugin(arguments.baseline, Path(scratch)) if arguments.baseline else []
        loops = Path(tempfile.mkdtemp(dir=scratch))
        results = compare(arguments.folder or Path(scratch), arguments.rounds, arguments.peer, baseline, loops)
    print(table(results), variant_table(results), sep="\n\n")
    if arguments.chart:
        arguments.chart.write_text(chart(results))


if __name__ == "__main__":
    main()
