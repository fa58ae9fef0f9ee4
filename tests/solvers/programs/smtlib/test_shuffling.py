"""A shuffled script means the same: by brute force, by two solvers, and in the cases that are built to break it."""

import itertools
import random
import subprocess

import pytest

from mulligan.solvers.programs.smtlib.script import Script
from mulligan.solvers.programs.smtlib.shuffling import can_shuffle, shuffled

SPELLINGS = ("v{}", "|v{}|", "|v ({}|", '|;"{})|', "|v{}@@#x|")
NOISE = ("\n", " ", "\r\n", '; (assert false) | "\n', '(set-info :source "a ""(b"" |;\n c")')


def generated(seed):
    """A script over Booleans, and the verdict of each of its checks by trying every assignment."""
    draw, numbers = random.Random(seed), itertools.count()
    commands, verdicts = ["(set-logic QF_UF)"], []
    scopes = [{"variables": [], "terms": [], "assertions": []}]

    def visible(kind):
        return [each for scope in scopes for each in scope[kind]]

    def new_name():
        return draw.choice(SPELLINGS).format(next(numbers))

    def declare():
        name = new_name()
        scopes[-1]["variables"].append(name)
        scopes[-1]["terms"].append((name, lambda values: values[name]))
        commands.append(draw.choice(("(declare-const {} Bool)", "( declare-fun\n{} () Bool)")).format(name))

    def term():
        (a, first), (b, second) = draw.choices(visible("terms"), k=2)
        return draw.choice(
            [
                (f"(or {a} (not {b}))", lambda values: first(values) or not second(values)),
                (f"(or {a} {b})", lambda values: first(values) or second(values)),
                (f"(xor {a} {b})", lambda values: first(values) != second(values)),
            ]
        )

    def check():
        names = visible("variables")
        rows = (dict(zip(names, row, strict=True)) for row in itertools.product((False, True), repeat=len(names)))
        holds = any(all(each(values) for each in visible("assertions")) for values in rows)
        verdicts.append("sat" if holds else "unsat")
        commands.append("(check-sat)")

    for _ in range(3):
        declare()
    kinds = {"declare": 4, "define": 2, "assert": 6, "named": 4, "push": 1, "pop": 2, "check": 1}
    for kind in draw.choices(list(kinds), list(kinds.values()), k=40):
        text, meaning = term()
        if kind == "declare" and len(visible("variables")) < 9:
            declare()
        elif kind in ("define", "named"):
            name = new_name()
            scopes[-1]["terms"].append((name, meaning))
            if kind == "named":
                scopes[-1]["assertions"].append(meaning)
            commands.append(
                f"(define-fun {name} () Bool {text})" if kind == "define" else f"(assert (! {text} :named {name}))"
            )
        elif kind == "assert":
            scopes[-1]["assertions"].append(meaning)
            commands.append(f"(assert {text})")
        elif kind == "push":
            scopes.append({"variables": [], "terms": [], "assertions": []})
            commands.append("(push 1)")
        elif kind == "pop" and len(scopes) > 1:
            scopes.pop()
            commands.append("(pop 1)")
        elif kind == "check":
            check()
    check()
    return "".join(command + draw.choice(NOISE) for command in commands).encode(), verdicts


@pytest.mark.parametrize("solver", [["z3"], ["cvc5", "--incremental", "--lang=smt2"]], ids=["z3", "cvc5"])
def test_every_order_gets_the_verdicts_of_brute_force(solver, tmp_path):
    texts, expected, orders = [], [], set()
    for number in range(60):
        text, verdicts = generated(number)
        script = Script(text)
        for seed in range(1, 4):
            texts.append(shuffled(script, seed))
            expected += verdicts
            orders.add(texts[-1])
            assert sorted(each.text for each in Script(texts[-1]).commands) == sorted(
                each.text for each in script.commands
            )
    (tmp_path / "all.smt2").write_bytes(b"(reset)\n".join(texts))
    command = [*solver, tmp_path / "all.smt2"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.split() == expected
    assert 0.25 < expected.count("sat") / len(expected) < 0.75
    assert len(orders) > 0.95 * len(texts)


def orders_of(text):
    script = Script(text.encode())
    return {shuffled(script, seed).decode().replace("\n", "") for seed in range(100)}


@pytest.mark.parametrize(
    "text",
    [
        "(assert (! a :named n))(assert (not n))",
        "(assert (! a :named |n|))(define-fun m () Bool n)(assert m)",
        "(assert (and (! a :named ; why not\n n) b))(assert n)".replace("\n", "\r\n"),
        "(assert n)(assert (! a :named n))",  # an error, which must stay one
        "(assert x)(declare-const |x| Bool)(assert y)",
        "(assert (> (f 1) 0))(declare-fun f (Int) Int)(assert b)",  # Z3 would then choose this f over one on reals
        "(assert a)(push 1)(assert b)(check-sat)(assert c)(pop 1)(assert d)(reset-assertions)(assert e)",
        "(assert a)(check-sat-assuming (p))(assert b)(set-option :x 1)(assert c)(exit)(assert d)",
        "(assert-soft a)(assert-soft b)(minimize x)(maximize y)",
        "(assert a)(declare-datatypes ((T 0)) (((c))))(assert b)(frobnicate)(assert d)",
    ],
)
def test_what_may_not_move_stays(text):
    assert orders_of(text) == {text.replace("\n", "")}
    assert not can_shuffle(Script(text.encode()))


def test_assertions_move_past_declarations_and_names_that_they_do_not_use():
    parts = ["(assert (! a :named first))", "(assert (! b :named second))", "(assert c)"]
    text = f"{parts[0]}(declare-const b Bool){parts[1]}(declare-const c Bool){parts[2]}(check-sat)"
    start = "(declare-const b Bool)(declare-const c Bool)"
    assert orders_of(text) == {f"{start}{''.join(each)}(check-sat)" for each in itertools.permutations(parts)}


def test_an_order_follows_from_its_seed():
    text = b"".join(b"(assert a%d)" % number for number in range(20))
    assert shuffled(Script(text), 7) == shuffled(Script(text), 7) != shuffled(Script(text), 8)


@pytest.mark.parametrize(
    "text",
    [
        b"(assert a))(",
        b"(assert a",
        b"(assert a) b (assert c)",
        b'(echo "a)(assert b)',
        b"(assert |a\\|)(assert b|)(assert |c)",
        b"(assert a #| b | ) ( | |# )",
        b"; a\r(assert b)\n",
        b"p cnf 1 1\n1 0\n",
    ],
)
def test_a_script_that_solvers_may_read_otherwise_is_not_split(text):
    with pytest.raises(ValueError, match="text|brackets|not clear"):
        Script(text)
