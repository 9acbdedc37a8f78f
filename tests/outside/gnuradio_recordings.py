#!/usr/bin/python3
"""Make many recordings in one process, since GNU Radio is slow to start.

The argument is the folder that holds dvbs2_capture.py. Standard input is a JSON list, with that
tool's arguments for each recording.
"""

import importlib
import json
import sys

from gnuradio import dtv


def main() -> None:
    sys.path.insert(0, sys.argv[1])
    tool = importlib.import_module("dvbs2_capture")
    tool.ROLLOFFS.update({0.15: dtv.RO_0_15, 0.1: dtv.RO_0_10, 0.05: dtv.RO_0_05})
    for arguments in json.load(sys.stdin):
        sys.argv[1:] = arguments
        tool.main()


if __name__ == "__main__":
    main()
