"""Times this plugin and its peers as whole processes, interleaved, on one core and on two.

We are timed through gst-launch-1.0, through an application with an appsink, and through the Rust API.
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

import report
from clips import make_clips
from report import Result, Timing

DEMUXERS = {".ogv": "oggdemux", ".ogg": "oggdemux", ".avi": "avidemux", ".mkv": "matroskademux", ".dsv": "dsv2parse"}
OURS = {"theora": "rstheoradec", "vp3": "rsvp3dec", "asv1": "asv1dec", "asv2": "asv2dec", "dsv2": "dsv2dec"}
# Seconds on one core that a looped clip lasts at least. The peers take up to twenty times as long.
SHORTEST_RUN = 0.15
DSV2_END = b"DSV2\x08\x10"
Command = list[str]


@dataclass(order=True)
class Run:
    seconds: float
    processor_seconds: float
    peak_kilobytes: int


@dataclass
class Contender:
    name: str
    cores: int
    command: Command
    # The same up to its first frame.
    start_up: Command | None
    # How many copies run at once.
    jobs: int = 1
    runs: list[Run] = field(default_factory=list)
    start_ups: list[Run] = field(default_factory=list)

    def run(self) -> None:
        self.runs.append(measure(self.command, self.cores, self.jobs))
        if self.start_up:
            self.start_ups.append(measure(self.start_up, self.cores, self.jobs))

    def timing(self, frames: int) -> Timing:
        """From the fastest runs: other load on a machine only ever adds time."""
        whole = min(self.runs)
        start_up = min(self.start_ups, default=Run(0, 0, 0))
        frames -= bool(self.start_ups)
        return Timing(
            frames_a_second=frames / max(whole.seconds - start_up.seconds, 1e-6),
            processor_seconds=max(whole.processor_seconds - start_up.processor_seconds, 1e-6),
            peak_megabytes=max(run.peak_kilobytes for run in self.runs) / 1024,
        )


def measure(command: Command, cores: int, jobs: int = 1) -> Run:
    """Runs so many `jobs` at once, on the first `cores` that we may use."""
    cpu_list = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    # A child's peak memory counts that of the process that it is forked from, so a small one forks it.
    pinned = ["taskset", "--cpu-list", cpu_list, "/usr/bin/time", "--format=%M", *command]
    with tempfile.TemporaryFile("a+", errors="replace") as log:
        start = time.perf_counter()
        processes = [
            subprocess.Popen(pinned, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=log)
            for _ in range(jobs)
        ]
        endings = [os.wait4(process.pid, 0) for process in processes]
        seconds = time.perf_counter() - start
        log.seek(0)
        messages = log.read()
    if any(status != 0 for _, status, _ in endings):
        raise SystemExit(f"{shlex.join(command)} failed:\n{messages}")
    return Run(seconds, sum(usage.ru_utime + usage.ru_stime for _, _, usage in endings), int(messages.split()[-1]))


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


def element(name: str, cores: int, clip: Path, decoder: str, prefix: Command = [], jobs: int = 1) -> Contender:
    """With its default settings, a decoder has a thread for each of the `cores`."""
    command = [*prefix, *pipeline(clip, decoder)]
    return Contender(name, cores, command, [*command, "num-buffers=1"], jobs)


def example(name: str, cores: int, program: str, arguments: Command) -> Contender:
    """One of the programs in plugin-tests/examples."""
    path = str(Path(os.environ["EXAMPLES"]) / program)
    return Contender(name, cores, [path, "0", *arguments], [path, "1", *arguments])


def looped(clip: Path, codec: str, folder: Path) -> Path:
    """The clip so often that we take SHORTEST_RUN on one core. A shorter run is mostly start-up and its noise."""
    once = element(report.OURS, 1, clip, OURS[codec])
    frames = count_frames(clip, codec)
    long = folder / clip.name
    for _ in range(3):
        once.run()
    times = math.ceil(SHORTEST_RUN * once.timing(frames).frames_a_second / frames)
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


def own_contenders(clip: Path, codec: str, baseline: Command) -> list[Contender]:
    decoder = OURS[codec]
    to_appsink = pipeline(clip, decoder, "appsink sync=false max-buffers=3")[1:]
    found = [
        element(report.OURS, 1, clip, decoder),
        element(report.OURS, 2, clip, decoder),
        element(report.BATCH, 2, clip, f"{decoder} {report.BATCH}"),
        element(report.TWO_JOBS, 2, clip, decoder, jobs=2),
        element(report.TWO_JOBS_ALONE, 2, clip, f"{decoder} n-threads=1", jobs=2),
        example(report.APPSINK, 2, "pull_frames", to_appsink),
        example(report.API, 2, "decode_file", [str(clip)]),
    ]
    if baseline and subprocess.run([*baseline, *pipeline(clip, decoder)], capture_output=True).returncode == 0:
        found += [element(report.BASELINE, cores, clip, decoder, baseline) for cores in (1, 2)]
    return found


def peers(clip: Path, codec: str, programs: list[list[str]]) -> list[Contender]:
    """Those that have only one thread run on one core."""

    def ffmpeg(threads: int, *limit: str) -> Command:
        return [*f"ffmpeg -loglevel quiet -threads {threads} -i".split(), str(clip), *limit, *"-an -f null -".split()]

    found = []
    if stock := stock_for(codec):
        found.append(element(stock, 1, clip, stock))
        if codec == "vp3":
            found.append(element(stock, 2, clip, f"{stock} max-threads=2"))
        found += [Contender("ffmpeg", cores, ffmpeg(cores), ffmpeg(1, "-frames:v", "1")) for cores in (1, 2)]
    for name, own_codec, command in programs:
        if own_codec == codec:
            found.append(Contender(name, 1, [word.replace("{}", str(clip)) for word in shlex.split(command)], None))
    return found


def clips_in(folder: Path) -> list[tuple[Path, str]]:
    """Those that we decode, each with its codec."""
    clips = [(path, codec_of(path)) for path in sorted(folder.iterdir()) if path.suffix in DEMUXERS]
    return [(path, codec) for path, codec in clips if codec in OURS]


def compare(clip: Path, codec: str, rounds: int, programs: list[list[str]], baseline: Command) -> Result:
    frames = count_frames(clip, codec)
    groups = own_contenders(clip, codec, baseline), peers(clip, codec, programs)
    for _ in range(rounds):
        for contender in groups[0] + groups[1]:
            contender.run()
    ours, others = ({(one.name, one.cores): one.timing(frames) for one in group} for group in groups)
    return Result(clip.name, codec, ours, others)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="clips to decode (default: some that FFmpeg encodes)")
    parser.add_argument("--rounds", type=int, default=7, help="runs of each contender on each clip (default: 7)")
    parser.add_argument("--peer", nargs=3, action="append", default=[], metavar=("NAME", "CODEC", "COMMAND"),
                        help=f"another decoder for one of {', '.join(OURS)}; {{}} in COMMAND is the clip")
    parser.add_argument("--baseline", type=Path, help="the folder of another build of this plugin to time")
    parser.add_argument("--chart", type=Path, help="an SVG file to draw the ratios in")
    parser.add_argument("--film", type=Path, help="without a folder: footage to make the clips from")
    parser.add_argument("--dsv2-encoder", type=Path, help="without a folder: the author's program, for DSV2 clips")
    arguments = parser.parse_args()
    if len(os.sched_getaffinity(0)) < 2:
        parser.error("it needs two cores")
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as loops:
        if not arguments.folder:
            make_clips(Path(scratch), arguments.film, arguments.dsv2_encoder)
        baseline = with_plugin(arguments.baseline, Path(scratch)) if arguments.baseline else []
        results = [
            compare(looped(clip, codec, Path(loops)), codec, arguments.rounds, arguments.peer, baseline)
            for clip, codec in clips_in(arguments.folder or Path(scratch))
        ]
    print(report.tables(results))
    if arguments.chart:
        arguments.chart.write_text(report.chart(results))


if __name__ == "__main__":
    main()
