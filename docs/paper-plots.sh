#!/bin/sh
# Draws the four plots of paper.md, with the phaserx on the PATH.
set -eu
images=$(dirname "$0")/images
results=$(mktemp)
trap 'rm "$results"' EXIT

# plot SCENARIO ERRORS MAX_FRAMES DETECTOR=EBN0...
plot() {
    scenario=$1 errors=$2 frames=$3
    shift 3
    for curve; do
        phaserx simulate --scenario "$scenario" --errors "$errors" --max-frames "$frames" \
            --detector "${curve%=*}" --ebn0 "${curve#*=}" --json
    done >"$results"
    phaserx simulate --results "$results" --plot "$images/$scenario.svg"
}

plot distributed 30 4000 known-phase=1.2:0.2:2 all-pilots=1.4:0.2:2.4 auto=1.7:0.2:2.5 \
    grid=2.4:0.3:3.6 ep-mod=2.4:0.3:3.9 tp=2.8:0.3:4 ep-damped=3:0.4:4.6 ep=3.5:0.4:5.5
plot dvbs2-qpsk 15 300 known-phase=0.75:0.05:0.95 all-pilots=0.8:0.05:1 auto=0.85:0.05:1 \
    grid=0.9:0.1:1.2 ep-mod=0.9:0.15:1.35 ep-damped=1.1:0.2:1.7 ep=1.3:0.2:2.1 tp=1.5:0.2:2.1
plot dvbs2-16qam 15 300 known-phase=3.1:0.05:3.25 all-pilots=3.15:0.05:3.3 auto=3.25,3.3 \
    grid=3.25:0.1:3.45 ep-mod=3.25:0.1:3.55 ep-damped=3.3:0.1:3.6 ep=3.4:0.2:4 tp=4.4:0.3:5.6
plot concentrated 10 100 all-pilots=0.7:0.05:0.85 auto=0.8,0.9,1,1.2 grid=0.8:0.2:1.4,1.7 \
    ep-mod=0.8,0.9,1:0.2:1.6,2 ep-damped=1.5,2.5,3 ep=2,3,3.5 tp=2,3.5
