import json
import subprocess
import sys

import pytest

import brute
import laroute
from laroute.cli import run

FLEET = str(brute.CASES / "fleet.vrp")


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], ["ablate", "-h"]])
def test_help_imports_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "laroute", *arguments], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert (done.returncode, done.stdout[:14]) == (0, "Usage: laroute")
    assert "typer" in imported and not imported & {"numba", "pyomo", "highspy", "numpy", "matplotlib"}


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ([], "Commands:"),
        (["solv"], "solv"),
        (["solve", FLEET, "--seed", "x"], "--seed"),
        (["solve", FLEET, "[red]\x1b[2J"], "[red]\\x1b[2J"),
        (["check", "[/bold]\x1b]0;x.vrp", "a.sol"], "[/bold]\\x1b]0;x.vrp"),
        (["generate", "nowhere/a.vrp"], "folder does not exist"),
        (["generate", "a.vrp", "--demands", "many"], "'unit' or 'uniform'"),
    ],
)
def test_misuse_gets_a_plain_message(arguments, says, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(arguments) == 2
    out, err = capsys.readouterr()
    assert says in err and "\x1b" not in err and "Traceback" not in err
    assert not out and not list(tmp_path.iterdir())


def test_version(capsys):
    assert run(["--version"]) == 0 and capsys.readouterr().out.startswith("laroute 0.")


def test_plugins_lists_providers_options_and_defaults(capsys):
    assert run(["plugins"]) == 0
    out = capsys.readouterr().out
    assert "  pyomo (laroute): " in out and 'solver = "highs"' in out and "\nfaults" not in out


def test_generate_is_repeatable(tmp_path):
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        flags = ["--customers", "9", "--capacity", "12", "--demands", "uniform", "--seed", seed]
        assert run(["generate", str(tmp_path / f"{name}.vrp"), *flags]) == 0
    a, b, c = (laroute.read(tmp_path / f"{name}.vrp") for name in "abc")
    assert (a.size, a.capacity) == (9, 12) and (a.costs == b.costs).all() and (a.costs != c.costs).any()


@pytest.mark.parametrize(
    ("routes", "error", "flags", "code", "says"),
    [
        ([(1,), (2,), (3,), (4,)], 0, [], 0, "Feasible. Routes: 4."),
        ([(1,), (2,), (3,), (4,)], 1, [], 1, "stated cost"),
        ([(1,), (2,), (3,), (4,)], 0, ["--vehicles", "3"], 1, "limit of 3"),
        ([(1,), (2,), (3,)], 0, [], 1, "customer 5 is not visited"),
        ([(1, 2, 3, 4)], 0, [], 1, "over the capacity"),
    ],
)
def test_check(routes, error, flags, code, says, tmp_path, capsys):
    cost = sum(map(laroute.read(FLEET).route_cost, routes)) + error
    lines = [f"Route #{k}: {' '.join(map(str, route))}" for k, route in enumerate(routes, 1)]
    (tmp_path / "a.sol").write_text("\n".join([*lines, f"Cost {cost}"]))
    assert run(["check", FLEET, str(tmp_path / "a.sol"), *flags]) == code
    assert says in capsys.readouterr().out


@pytest.mark.parametrize(("digits", "error", "code"), [(2, 0, 0), (1, 0, 0), (12, 0, 0), (2, 0.01, 1), (0, 1, 1)])
def test_check_allows_a_rounded_cost(digits, error, code, tmp_path):
    stops = brute.CASES / "stops.csv"
    instance = laroute.read(stops, capacity=14)
    cost = sum(instance.route_cost((c,)) for c in range(1, instance.size + 1))
    stored = {"routes": [[name] for name in instance.ids[1:]], "cost": round(cost + error, digits)}
    (tmp_path / "a.json").write_text(json.dumps(stored))
    assert run(["check", str(stops), str(tmp_path / "a.json"), "--capacity", "14"]) == code
