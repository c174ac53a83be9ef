"""Makes clips at the ends of each format's range: tiny, huge, grainy and intra only."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

GRAIN = "noise=alls=20:allf=t"


@dataclass
class Clip:
    name: str
    frames: int
    size: str
    encoder_options: str
    filter: str = "null"


CLIPS = [
    Clip("theora-160x120.ogv", 4000, "160:120", "-c:v libtheora -q:v 6"),
    Clip("theora-854x480.ogv", 200, "854:480", "-c:v libtheora -q:v 6"),
    Clip("theora-2160p.ogv", 12, "3840:2160", "-c:v libtheora -q:v 6"),
    Clip("theora-grain-720p.ogv", 30, "1280:720", "-c:v libtheora -q:v 10", GRAIN),
    Clip("theora-intra-720p.ogv", 60, "1280:720", "-c:v libtheora -q:v 8 -g 1"),
    Clip("asv1-320x240.avi", 2400, "320:240", "-c:v asv1 -q:v 4"),
    Clip("asv2-grain-720p.avi", 60, "1280:720", "-c:v asv2 -q:v 2", GRAIN),
    Clip("dsv2-160x120.dsv", 1500, "160:120", "-qp=70"),
    Clip("dsv2-grain-720p.dsv", 60, "1280:720", "-qp=85", GRAIN),
    Clip("dsv2-intra-720p.dsv", 40, "1280:720", "-gop=0 -qp=70"),
]


def make_clips(folder: Path, film: Path | None, dsv2_encoder: Path | None) -> None:
    """From a test pattern unless there is a `film`. FFmpeg has no encoder for DSV2."""
    source = ["-stream_loop", "-1", "-i", str(film)] if film else "-f lavfi -i testsrc2=size=1280x720".split()
    for clip in CLIPS:
        path = folder / clip.name
        filters = f"scale={clip.size},{clip.filter},setpts=N/30/TB"
        frames = ["ffmpeg", "-nostdin", "-v", "error", *source, "-an", "-frames:v", str(clip.frames), "-vf", filters]
        frames += "-r 30 -pix_fmt yuv420p".split()
        if path.suffix != ".dsv":
            subprocess.run([*frames, *clip.encoder_options.split(), str(path)], check=True)
        elif dsv2_encoder:
            encoder = [str(dsv2_encoder), "e", "-y", "-y4m=1", "-effort=4", *clip.encoder_options.split()]
            with subprocess.Popen([*frames, "-f", "yuv4mpegpipe", "-"], stdout=subprocess.PIPE) as ffmpeg:
                # Its exit status only says that its input has ended.
                subprocess.run([*encoder, f"-out={path}"], stdin=ffmpeg.stdout, capture_output=True)
            if not path.exists():
                raise SystemExit(f"{dsv2_encoder} made no {clip.name}")
