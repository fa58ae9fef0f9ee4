#!/bin/sh
# Record, train, export and solve, in the folder that is named (by default gecode-example).
# It needs mulligan, g++ and Gecode: on Debian, apt-get install g++ libgecode-dev.
set -eu
source=$(cd "$(dirname "$0")" && pwd)
mkdir -p "${1:-gecode-example}"
cd "${1:-gecode-example}"

build_with() {
    mulligan export "$1" --out policy.h
    g++ -O2 -Wall -Wextra -I. "$source/main.cpp" -o latin \
        -lgecodeint -lgecodesearch -lgecodekernel -lgecodesupport
}

mulligan generate qwh --order 30 --holes 350 --count 20 --seed 1 --out train
mulligan generate qwh --order 30 --holes 350 --count 3 --seed 2 --out unseen

build_with none # any header can record
rm -f runs.jsonl
./latin record 20 1024 runs.jsonl train/*.pls
# The first nodes of a run are the slowest, so a restart costs about as much as 64 more.
mulligan train runs.jsonl --policy index --overhead 64 --deadline 1e6 --out model.json

build_with model.json
./latin solve 0 1e6 unseen/*.pls
