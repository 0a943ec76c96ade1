import json
import math
import subprocess
import sys
from enum import StrEnum
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

import pytest
from attrs import field, frozen, validators

from laroute import ConfigError, PluginError
from laroute.api import Compiling, Component, Form, hookimpl
from laroute.assembly import assemble, load_config
from laroute.cli import run


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"


@frozen
class Options:
    width: int = field(default=4, validator=validators.ge(1))
    share: float = math.inf
    mode: Literal["quick", "slow"] = "quick"
    side: Side = Side.LEFT
    pairs: str | tuple[tuple[int, int], ...] = "b"
    words: tuple[str, ...] = field(default="a b", converter=lambda x: tuple(x.split() if isinstance(x, str) else x))
    log: Path | None = None
    extra: dict[str, int] = field(factory=dict)


class Fakes:
    @hookimpl
    def laroute_pricing(self):
        yield Component("edges-only", "", dict, Options, {Form.EDGE})
        yield Component("formless", "", dict)

    @hookimpl
    def laroute_cuts(self):
        yield Component("edge-cut", "", dict, Options, {Form.EDGE})
        yield Component("arc-cut", "", dict, forms={Form.LA_ARC})

    @hookimpl
    def laroute_branching(self):
        return Component("toss", "", dict)


def assembled(*plugins, **settings):
    base = {"preset": "paper", "pricing": "edges-only", "cuts": [], "stabilization": [], "branching": "toss"}
    return assemble(load_config(base, **settings), [Fakes(), *plugins])


def test_the_description_is_json_that_assembles_to_the_same():
    table = {"pairs": [[3, 2]], "words": "c", "side": "right", "log": "x.txt", "extra": {"a": 1}}
    first = assembled(cuts=["edge-cut"], options={"edge-cut": table, "tree": {}})
    assert first.cuts[0].options == Options(4, math.inf, "quick", Side.RIGHT, ((3, 2),), "c", Path("x.txt"), {"a": 1})
    described = json.loads(json.dumps(first.describe(), allow_nan=False))
    assert described["options"]["edges-only"]["width"] == 4 and "la-sri" not in described["options"]
    again = assemble(load_config(described), [Fakes()])
    assert (again.cuts, again.pricing, again.tree) == (first.cuts, first.pricing, first.tree)
    assert {"laroute", "python", "highspy"} <= set(first.versions)


@pytest.mark.parametrize("table", ["edges-only", "edge-cut"], ids=["selected", "unselected"])
@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"widht": 3}, "Did you mean 'width'"),
        ({"width": True}, "width must be a whole number"),
        ({"width": "3"}, "width must be a whole number"),
        ({"width": 0}, "'width' must be >= 1"),
        ({"share": math.nan}, "share must be a number"),
        ({"mode": "quik"}, "Did you mean 'quick'"),
        ({"side": "up"}, "'left' or 'right'"),
        ({"pairs": [[3, 2, 1]]}, "pairs must be"),
        ({"words": 3}, "Bad option"),
        ({"extra": 3}, "extra must be"),
        ({"extra": {"a": "3"}}, "extra must be"),
    ],
)
def test_options_are_checked(table, options, says):
    with pytest.raises(ConfigError, match=f"{table}.*{says}|{says}.*{table}"):
        assembled(options={table: options})


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"pricing": "edge-only"}, "Did you mean 'edges-only'"),
        ({"pricing": "edge-cut"}, "belongs under cuts"),
        ({"options": {"edge-cuts": {}}}, "Did you mean 'edge-cut'"),
        ({"options": {"tree": {"nope": 1}}}, "tree has no option 'nope'"),
        ({"cuts": ["arc-cut"]}, "edges-only.*la-arc form.*arc-cut"),
        ({"pricing": "formless", "stop_after": "optimal"}, "formless.*edge form.*branching"),
        ({"stabilization": [Component("edges-only", "", dict)]}, "Fakes.*and by builtins"),
    ],
)
def test_mismatches_are_refused_by_name(settings, says):
    with pytest.raises(ConfigError, match=says):
        assembled(**settings)


def test_forms_are_those_that_can_appear():
    assert assembled().forms == set()
    assert assembled(stop_after="optimal").forms == assembled(cuts=["edge-cut"]).forms == {Form.EDGE}
    with pytest.raises(PluginError, match="must declare the forms"):
        assembled(cuts=[Component("mine", "", dict)])


def test_a_component_stands_in_for_a_name():
    mine = Component("mine", "", dict, Options, set(Form))
    assembly = assembled(pricing=mine, cuts=["arc-cut"], options={"mine": {"width": 9}})
    assert (assembly.pricing.component, assembly.pricing.options.width) == (mine, 9)
    assert assembly.describe()["pricing"] == "mine"


def test_a_given_plugin_is_forgotten_afterwards():
    assembled()
    with pytest.raises(ConfigError, match="Unknown pricing plugin"):
        assemble(load_config(pricing="edges-only"))


def test_observers_hear_events_and_answer_for_their_errors():
    class Recorder(list):
        @hookimpl
        def laroute_event(self, event):
            self.append(1 / event.seconds)

    assembly = assembled(heard := Recorder())
    assembly.emit(Compiling(2))
    assert heard == [0.5]
    with pytest.raises(PluginError, match="Recorder raised ZeroDivisionError"):
        assembly.emit(Compiling(0))


@pytest.mark.parametrize(
    ("plugin", "says"),
    [
        (SimpleNamespace(), "provides nothing"),
        (Fakes, "the class Fakes"),
        (Component("mine", "", dict), "goes in the setting"),
    ],
)
def test_something_that_is_no_plugin_is_refused(plugin, says):
    with pytest.raises((ConfigError, PluginError), match=says):
        assembled(plugin)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a package with one entry point, `acme`, on the path."""

    def install(source):
        (info := tmp_path / "acme_routing-1.2.dist-info").mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-routing\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text("[laroute]\nacme = acme_plugin\n")
        (tmp_path / "acme_plugin.py").write_text(f"from laroute.api import *\n{source}\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    sys.modules.pop("acme_plugin", None)


def test_an_installed_plugin_is_found_with_its_version(install, capsys):
    install("print('hello')\n@hookimpl\ndef laroute_rmp(): yield Component('acme', 'Ours.', dict)")
    assembly = assembled(rmp="acme")
    assert (assembly.rmp.provider, assembly.versions["acme-routing"]) == ("acme-routing", "1.2")
    assert assembled(sys.modules["acme_plugin"], rmp="acme").rmp == assembly.rmp
    assert run(["plugins"]) == 0 and "acme (acme-routing): Ours." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("source", "says"),
    [
        ("import a_missing_module", "a_missing_module"),
        ("raise SystemExit(4)", "SystemExit"),
        ("@hookimpl\ndef laroute_pricng(): return []", "Did you mean 'laroute_pricing'"),
        ("def laroute_rmp(): return []", "lacks the @laroute.api.hookimpl"),
        ("@hookimpl\ndef laroute_event(evnt): pass", "evnt"),
        ("@hookimpl\ndef laroute_rmp(): yield 1 / 0", "ZeroDivisionError"),
        ("@hookimpl\ndef laroute_rmp(): yield 'acme'", "must yield Component"),
        ("@hookimpl\ndef laroute_rmp(): yield Component('a,b', '', dict)", "must be letters"),
        ("@hookimpl\ndef laroute_rmp(): yield Component('tree', '', dict)", "engine's own"),
        ("@hookimpl\ndef laroute_rmp(): yield Component('acme', '', dict, dict)", "attrs class"),
        ("@hookimpl\ndef laroute_rmp(): yield Component('acme', '', dict, Started)", "valid default"),
    ],
)
def test_a_broken_package_is_named_and_stops_only_its_users(install, source, says, capsys):
    install(source)
    with pytest.warns(RuntimeWarning, match=f"(?s)acme-routing.*{says}"):
        assert assembled(options={"acme": {"x": 1}}).rmp.name == "pyomo"
    with pytest.raises(PluginError, match=f"(?s)acme-routing.*{says}"):
        assembled(rmp="acme")
    assert run(["plugins"]) == 0 and says in capsys.readouterr().out


def test_a_clash_names_both_providers(install):
    install("@hookimpl\ndef laroute_rmp(): yield Component('pyomo', '', dict)")
    with pytest.raises(PluginError, match=r"by laroute \(rmp\) and by acme-routing \(rmp\)"):
        assembled()
    with pytest.warns(RuntimeWarning, match="acme-routing"):
        assert assembled(rmp="highs").rmp.provider == "laroute"


def test_every_preset_assembles_without_a_heavy_import():
    code = """import sys
from laroute.assembly import Config, assemble
for preset in ("baseline", "paper", "exact"):
    assemble(Config(preset=preset))
print(sorted({"numba", "pyomo", "highspy", "networkx", "pyvrp", "matplotlib"} & set(sys.modules)))"""
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")
