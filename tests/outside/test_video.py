"""H.264 from ffmpeg, through a channel, a pipe and UDP, to ffprobe."""

import json
import socket
import subprocess
from pathlib import Path

from dvbs2_recordings import PHASERX, run
from servers import wait_until

PICTURES = 50
PROBE = "ffprobe", "-v", "error", "-of", "json", "-show_data_hash", "md5", "-show_entries"
ENTRIES = "stream=codec_name,width:packet=data_hash"


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as held:
        held.bind(("127.0.0.1", 0))
        return held.getsockname()[1]


def test_every_picture_reaches_a_player(tmp_path):
    film, port = tmp_path / "film.ts", free_udp_port()
    source = "-f", "lavfi", "-i", "testsrc2=size=320x180:rate=25", "-frames:v", PICTURES
    run("ffmpeg", *source, "-c:v", "libx264", "-b:v", "500k", "-muxrate", "900k", film)

    # It ends once no datagram has come for that many microseconds.
    url = f"udp://127.0.0.1:{port}?localaddr=127.0.0.1&timeout=3000000"
    with subprocess.Popen([*PROBE, ENTRIES, url], stdout=subprocess.PIPE) as player:
        wait_until(lambda: f":{port:04X} " in Path("/proc/net/udp").read_text(), "it listens")
        channel = "--sps 2.4 --esn0 4 --phase-noise 1 --offset 0.1 --datatype cu8"
        radio = [PHASERX, "generate", "-", "--ts", film, *channel.split()]
        rates = "--format cu8 --sample-rate 2.4M --symbol-rate 1M --no-live"
        with subprocess.Popen(radio, stdout=subprocess.PIPE) as samples:
            receiver = [PHASERX, "decode", "-", *rates.split(), "--ts", f"udp://127.0.0.1:{port}"]
            subprocess.run(receiver, stdin=samples.stdout, check=True, timeout=55)
        received = json.loads(player.communicate(timeout=55)[0])

    sent = json.loads(run(*PROBE, ENTRIES, film).stdout)
    assert received["streams"][0] == {"codec_name": "h264", "width": 320}
    hashes = [[packet["data_hash"] for packet in side["packets"]] for side in (sent, received)]
    assert len(hashes[0]) == PICTURES
    # The player holds the last picture until another begins.
    assert hashes[1][: PICTURES - 1] == hashes[0][:-1]
