"""Several exported policies in one program."""

import platform
import re
import subprocess

import pytest

import mulligan
from mulligan.models.c.header import policy_header
from tests.models.c.test_header import C99, CPP, SANITIZERS, STRICT, execute
from tests.release.behaviour import UNTRAINED_POLICIES

DEADLINE = 20000
PLAY = """
    {0}_start(c, 0, 20000);
    while ({0}_next_run(c)) {{
        double effort = 0, loss = c->seed % 1000;
        while (!{0}_report(c, ++effort, &loss)) {{}}
        printf("%.0f\\n", effort);
    }}
"""


@pytest.fixture(autouse=True)
def _two_headers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mulligan.export("luby:100", "luby.h")
    mulligan.export("lowest:loss", "ranked.h")


def in_python(*policies):
    lengths = []
    for policy in policies:
        for run in mulligan.Controller(mulligan.load(policy), DEADLINE, 0):
            effort = 1
            while not run.report(effort, loss=run.seed % 1000):
                effort += 1
            lengths.append(str(effort))
    return lengths


def compiled(compiler, *flags, **sources):
    for name, text in sources.items():
        with open(f"{name}.c", "w") as stream:
            stream.write(text)
    command = [*compiler, *STRICT, *flags, *(f"{name}.c" for name in sources), "-o", "main", "-lm"]
    return subprocess.run(command, capture_output=True, text=True)


def printed_by(done):
    assert done.returncode == 0, done.stderr
    return execute("./main").stdout.split()


def test_each_source_file_of_a_cpp_program_may_have_its_own_policy():
    play = "auto owner = std::make_unique<mulligan_controller>(); auto c = owner.get();" + PLAY.format("mulligan")
    first = f'#include <memory>\n#include "luby.h"\nvoid first(mulligan_profile *) {{ {play} }}'
    main = f'#include <memory>\n#include "ranked.h"\nvoid first(mulligan_profile *);\nint main() {{ first(0); {play} }}'
    done = compiled(CPP, "-std=c++14", *SANITIZERS, first=first, main=main)
    assert printed_by(done) == in_python("luby:100", "lowest:loss")


@pytest.mark.parametrize(("header", "links"), [("luby.h", True), ("ranked.h", False)])
def test_a_controller_may_be_passed_only_between_files_with_one_policy(header, links):
    use = '#include "luby.h"\nvoid use(mulligan_controller *) {}'
    main = f'#include "{header}"\nvoid use(mulligan_controller *);\nint main() {{ use(0); }}'
    done = compiled(CPP, use=use, main=main)
    assert (done.returncode == 0, "undefined reference" in done.stderr) == (links, not links)


def test_a_second_policy_under_the_same_names_is_an_error_and_the_same_one_again_is_not():
    mulligan.export("luby:100", "again.h")
    source = '#include "luby.h"\n#include "{}"\nint main(void) {{ puts(MULLIGAN_POLICY); }}'
    assert printed_by(compiled(C99, main=source.format("again.h"))) == ["luby:100"]
    refused = compiled(C99, main=source.format("ranked.h"))
    assert (refused.returncode, refused.stderr.count("error:")) == (1, 1)
    assert "--prefix" in refused.stderr


@pytest.mark.parametrize("compiler", [C99, CPP], ids=["C", "C++"])
def test_with_a_prefix_two_policies_share_a_source_file(compiler, cli):
    assert cli("export", "lowest:mulligan_loss", "--prefix", "quick", "--out", "quick.h").status == 0
    blocks = [f"{{ static {each}_controller own, *c = &own; {PLAY.format(each)} }}" for each in ("mulligan", "quick")]
    main = f'#include "luby.h"\n#include "quick.h"\nint main(void) {{ puts(quick_signal_names[0]); {"".join(blocks)} }}'
    assert printed_by(compiled(compiler, main=main)) == ["mulligan_loss", *in_python("luby:100", "lowest:loss")]


def test_every_kind_of_policy_has_only_names_of_its_own():
    policies = ("none", *UNTRAINED_POLICIES, "csp-qwh27")
    for number, policy in enumerate(policies):
        mulligan.export(policy, f"p{number}.h", prefix=f"p{number}")
        assert not re.search(r"typedef (struct|union|enum)\s*\{", policy_header(mulligan.load(policy)))
    includes = "".join(f'#include "p{number}.h"\n' for number in range(len(policies)))
    done = compiled(C99, "-fsyntax-only", main=includes)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("prefix", ["", "2fast", "Quick", "a b", "a;", "_a"])
def test_a_prefix_must_be_a_word(prefix):
    with pytest.raises(mulligan.MulliganError, match="small letters"):
        mulligan.export("none", "policy.h", prefix=prefix)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 has this arithmetic")
def test_the_compiler_remarks_on_x87_arithmetic_and_on_no_other():
    main = '#include "ranked.h"\nint main(void) { return 0; }'
    done = compiled(["gcc", "-std=gnu99"], "-mfpmath=387", main=main)
    assert (done.returncode, "-mfpmath=sse" in done.stderr) == (0, True), done.stderr
    assert compiled(C99, main=main).stderr == ""
