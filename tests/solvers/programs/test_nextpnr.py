"""nextpnr is judged by every constraint that it reports."""

import subprocess

import pytest

from mulligan.commands.run import run
from mulligan.solvers.programs.presets import PRESETS
from tests.solvers.programs.test_verdicts import verdict

NEXTPNR = PRESETS["nextpnr"]
ROUTING = "Info: Routing..\n"
MEETS = "Info: Max frequency for clock 'a': 120.00 MHz (PASS at 100.00 MHz)\n\n"
MISSES = "Max frequency for clock   'b': 90.00 MHz (FAIL at 100.00 MHz)\n\n"
RELATED = "Max frequency for  posedge a -> posedge b  : 98.00 MHz (FAIL at 100.00 MHz)\n\n"
HOLD = "Hold/min time violation for clock 'posedge a':\n"
MULTIPLIER = """module top(input clk, output out);
  reg [11:0] state = 1;
  always @(posedge clk) state <= state[5:0] * state[11:6] + 12'd1237 ^ state;
  assign out = state[11];
endmodule"""


@pytest.mark.parametrize(
    ("log", "code", "more", "expected"),
    [
        (f"Info: {MISSES}{ROUTING}{MEETS}", 0, {}, "solved"),
        (f"Info: {MISSES}", 0, {}, "solved"),  # with --no-route
        (f"{MEETS}{ROUTING}{MEETS}Warning: {MISSES}", 0, {}, "failed"),
        (f"Warning: {MISSES}", 0, {}, "failed"),  # with --quiet
        (f"{ROUTING}Warning: {MISSES}", 0, {"require": "fmax>=80"}, "solved"),
        (f"{ROUTING}Warning: {MISSES}", 0, {"require": "wirelen<=80"}, "failed"),
        (f"{ROUTING}Warning: {MISSES}", 0, {"success_codes": "0"}, "solved"),
        (f"{ROUTING}{MEETS}ERROR: {RELATED}", 1, {}, "failed"),
        (f"{ROUTING}{MEETS}Warning: {RELATED}", 0, {}, "failed"),
        (f"{ROUTING}{MEETS}Warning: {RELATED}", 0, {"command": "nextpnr-ecp5 --ignore-rel-clk"}, "solved"),
        (f"{ROUTING}Warning: {HOLD}{MEETS}", 0, {}, "failed"),
        (f"{ROUTING}ERROR: {HOLD}{MEETS}", 1, {"require": "fmax>=80"}, "failed"),
        (f"{ROUTING}ERROR: Failed to route arc 3\n", 0, {}, "failed"),
        (f"{ROUTING}ERROR: {MISSES}ERROR: Failed to open output file\n", 255, {}, "crash"),
        (f"{ROUTING}ERROR: {MISSES}", -11, {"require": "fmax>=80"}, "crash"),
        (f"{ROUTING}{MEETS}", 1, {}, "crash"),
    ],
)
def test_verdicts(log, code, more, expected):
    assert verdict(errors=log, code=code, **{"command": "nextpnr-himbaechel", **more}) == expected


def last_signals(log):
    return list(filter(None, map(NEXTPNR.reader(), log.splitlines())))[-1]


def test_a_path_between_related_clocks_counts_with_the_clocks():
    assert last_signals(f"{ROUTING}{MEETS}ERROR: {RELATED}") == {"fmax": 98, "margin": -2}
    passes = RELATED.replace("98.00 MHz (FAIL", "inf MHz (PASS")
    assert last_signals(f"{ROUTING}Warning: {MISSES}Info: {passes}") == {"fmax": 90, "margin": -10}


def test_a_miss_that_rounding_hides_has_a_negative_margin():
    assert last_signals(f"{ROUTING}ERROR: {MISSES.replace('90.00', '100.00')}")["margin"] < 0


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--asc {dir}/top.asc --log=/dev/null", True),
        ("--asc top.asc", False),
        ("--textcfg=top.cfg", False),
        ("--vopt out=top.txt", False),
        ("--vopt cst=pins.cst", True),
        ("--post-route save.py", False),
    ],
)
def test_runs_overlap_only_if_they_share_no_file(flags, expected):
    assert NEXTPNR.can_overlap(["nextpnr-ice40", *flags.split()], "") is expected


@pytest.mark.slow
def test_timing_allow_fail_changes_no_verdict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "top.v").write_text(MULTIPLIER)
    subprocess.run(["yosys", "-q", "-p", "synth_ice40 -json top.json", "top.v"], check=True)
    command = "nextpnr-ice40 --hx1k --package tq144 --json top.json --freq 124"
    strict, lenient = (run(command + flag, "none", seed=1) for flag in ("", " --timing-allow-fail"))
    assert (lenient.seed, lenient.progress.failed) == (strict.seed, strict.progress.failed)
    assert lenient.progress.failed > 0
    assert lenient.signals["margin"] >= 0
