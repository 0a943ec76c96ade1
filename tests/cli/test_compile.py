"""`laroute compile` leaves nothing for a later solve to compile."""

import ast
import json
import pkgutil
import subprocess
import sys
from functools import partial
from importlib import import_module
from itertools import product
from pathlib import Path

import laroute
from laroute.cli import run
from laroute.compiled.fingerprint import Uncacheable, fingerprint
from laroute.problem.generators import generate

PACKAGES = "laroute", "laroute_pricing", "laroute_cuts", "laroute_stabilization", "laroute_search", "laroute_rmp"


def test_it_builds_every_kernel():
    """In a process of its own, where no other test has called a kernel."""
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout.splitlines()[-1])
    assert report.pop("kernels") > 30
    assert report == {"never called": [], "not cacheable": [], "needed later": []}, "extend warm_up/solves.toml"


def test_it_fails_if_it_cannot_save(monkeypatch, capsys):
    monkeypatch.setattr("laroute.compiled.cache.unsaved", ["kernel"])
    assert run(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_every_kernel_can_be_cached():
    """This compiles nothing, so it is the quick test for an edit to a kernel."""
    assert [name for name, kernel in called_from_python().items() if not cacheable(kernel)] == []


def cacheable(kernel):
    try:
        return all(fingerprint(kernel, signature) for signature in kernel.signatures or [()])
    except Uncacheable:
        return False


def called_from_python():
    """The kernels that code other than a kernel names. The rest are built into their callers."""
    from laroute.compiled.cache import KernelCache

    found = {}
    for package in map(import_module, PACKAGES):
        for listed in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            module = import_module(listed.name)
            tree, scope = ast.parse(Path(module.__file__).read_text(encoding="utf-8")), dict(vars(module))
            for node in ast.walk(tree):
                if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("laroute"):
                    scope |= {a.asname or a.name: getattr(import_module(node.module), a.name, None) for a in node.names}
            for node in python_nodes(tree):
                if isinstance(node, ast.Name):
                    value = scope.get(node.id)
                elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                    value = getattr(scope.get(node.value.id), node.attr, None)
                else:
                    continue
                if isinstance(getattr(value, "_cache", None), KernelCache):
                    found[f"{value.__module__}.{value.__name__}"] = value
    return found


def python_nodes(node):
    decorators = {ast.unparse(decorator).partition("(")[0] for decorator in getattr(node, "decorator_list", ())}
    if not decorators & {"kernel", "hot", "inline", "helper", "inline_fastmath", "overload", "register_jitable"}:
        yield node
        for child in ast.iter_child_nodes(node):
            yield from python_nodes(child)


def instances_with_legs():
    """Routes that detour or cost more than their edges, alone and beside other rules."""
    plain, van = generate(7, 3, "unit", 1), partial(laroute.VehicleType, "van", capacity=3)
    build = partial(laroute.Instance.from_matrix, plain.costs, plain.demands)
    windows = [(0, 9000)] + [(0, 900)] * 7
    yield build(fleet=[van(capacity=2, max_trips=2, fixed_cost=300)])
    yield build(fleet=[van()], windows=windows, late_costs=1, max_distance=2500)
    yield build(fleet=[van(cost_per_time=1, breaks=[(300, 900, 50)])], windows=windows, late_costs=1)


def survey():
    import brute

    assert run(["compile"]) == 0
    kernels = called_from_python()
    built = {name: len(kernel.signatures) for name, kernel in kernels.items()}
    parts = [{}, {"cuts": ["sri", "la-sri", "la-rci"], "stabilization": ["box-step", "la-family"], "debug": True}]
    for kind, pricing, settings in product(("real", "sparse"), ("ng", "dssr", "la"), parts):
        laroute.solve(brute.random_instance(2, 10, kind), pricing=pricing, heuristic=[], **settings)
    windows = laroute.read(Path(laroute.cli.__file__).with_name("warm_up") / "windows.vrp")
    for pricing, settings in product(("ng", "dssr", "la"), parts):
        laroute.solve(windows, pricing=pricing, heuristic=[], la_neighbors=3, **settings)
    for instance in instances_with_legs():
        laroute.solve(instance, pricing="dssr", cuts=[], heuristic=[])
        laroute.solve(instance, heuristic=["strings"], options={"strings": {"iterations": 2}})
    return {
        "kernels": len(kernels),
        "never called": [name for name in kernels if not built[name]],
        "not cacheable": [name for name, kernel in kernels.items() if not cacheable(kernel)],
        "needed later": [name for name, kernel in kernels.items() if len(kernel.signatures) > built[name]],
    }


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    print(json.dumps(survey()))
