"""Chooses the components of one solve, and refuses a mismatch before any work starts.

`assemble` looks up each name of the config in the registry, and builds each component's options. It then checks that
the pricer can price every form of cut, and obeys every kind of rule, that the other components may add.
"""

import platform
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from attrs import field, frozen

from laroute.api import Component, Context, Event, Form, Kind, RouteCut, Stopped, SubsetRowCut
from laroute.assembly.config import Choice, Config
from laroute.assembly.registry import ENGINE_TABLES, KINDS, Entry, Plugin, Registry, check_component, version
from laroute.assembly.search_options import CuttingOptions, TreeOptions
from laroute.assembly.values import build_options, plain, suggestion
from laroute.errors import ConfigError, PluginError
from laroute.problem import Constraint, Instance
from laroute.records.cuts import AnyForm

_LIBRARIES = ("laroute", "numpy", "numba", "highspy", "pyomo", "pyvrp", "networkx")
"""The packages whose versions every result records."""


@frozen
class Selected:
    """A chosen component. `provider` is its package or file, and `options` an instance of its options class."""

    name: str
    provider: str
    component: Component
    options: Any


@frozen(eq=False)
class Assembly:
    """The parts of one solve, checked and not yet built. `forms` holds the cut forms that can appear."""

    config: Config
    pricing: Selected
    rmp: Selected
    branching: Selected
    node_order: Selected
    selection: Selected
    neighborhoods: Selected
    cuts: tuple[Selected, ...]
    stabilization: tuple[Selected, ...]
    heuristics: tuple[Selected, ...]
    provers: tuple[Selected, ...]
    rules: tuple[Selected, ...]
    cutting: CuttingOptions
    tree: TreeOptions
    forms: frozenset[AnyForm]
    versions: dict[str, str]
    _registry: Registry = field(repr=False)
    _observers: tuple[Plugin, ...] = field(default=(), repr=False)

    def describe(self) -> dict[str, Any]:
        """The config in JSON's types, with every option in use spelt out. `load_config` takes it back."""
        parts = (self.pricing, *self.cuts, *self.stabilization, self.rmp, *self.heuristics, self.branching, *self.rules)
        parts += self.node_order, self.selection, self.neighborhoods, *self.provers
        options = {part.name: part.options for part in parts} | {"cutting": self.cutting, "tree": self.tree}
        return self.config.to_dict() | {"options": {name: t for name, t in plain(options).items() if t}}

    @property
    def observed(self) -> bool:
        """Whether any plugin listens to events."""
        return bool(self._observers)

    def build_named(self, context: Context, name: str, options: Mapping[str, Any]) -> Any:
        """Build a component for `Context.build`. `options` win over the config's for that name."""
        name = self._registry.registered_name(name)
        return build_named(self._registry, context, name, {**self.config.options.get(name, {}), **options})

    def ruled(self, instance: Instance) -> Instance:
        """The instance with the rules and constraints that the config names."""
        for part in self.rules:
            try:
                made = part.component.factory(Context(instance, seed=self.config.seed), part.options)
                given = list(made) if isinstance(made, Iterable) else [made]
                instance = instance.with_rules(*(one for one in given if not isinstance(one, Constraint)))
                if constraints := [one for one in given if isinstance(one, Constraint)]:
                    instance = instance.with_constraints(*constraints)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise PluginError(f"The plugin {part.name} of {part.provider} raised {cause}") from error
        return instance

    def check_obeys(self, instance: Instance) -> None:
        """Refuse a pricer that would ignore one of the instance's rules or constraints."""
        pricing = self.pricing
        for constraint in instance.constraints[:1]:
            _require_form(pricing, Form.EDGE, f"the constraint {constraint.name!r} needs")
        for legs in filter(None, (network.instance.legs for network in instance.networks)):
            if legs.kind not in pricing.component.rules:
                raise ConfigError(
                    f"The pricer {pricing.name} of {pricing.provider} does not declare that it prices detours and "
                    f"surcharges, which the instance has: {legs.name}. The pricers ng, dssr and la do."
                )
        for rule in (rule for network in instance.networks for rule in network.instance.rules):
            if rule.kind not in pricing.component.rules:
                raise ConfigError(
                    f"The pricer {pricing.name} of {pricing.provider} does not declare that it obeys rules of the "
                    f"kind {rule.kind}, which the instance has: {rule.name}."
                )

    def emit(self, event: Event) -> None:
        """Send an event to every plugin that observes."""
        for plugin in self._observers:
            assert plugin.observer is not None
            try:
                plugin.observer(event=event)
            except Stopped:
                raise
            except Exception as error:
                raise PluginError(
                    f"laroute_event of {plugin.provider} raised {type(error).__name__}: {error}"
                ) from error


def build_named(registry: Registry, context: Context, name: str, options: Mapping[str, Any]) -> Any:
    """Build the component of this name, whatever its kind."""
    if not (entries := registry.entries.get(name := registry.registered_name(name))):
        raise ConfigError(f"A plugin asked for the unknown plugin {name!r}. {suggestion(name, registry.entries)}")
    component = registry.find(entries[0].kind, name).component
    return component.factory(context, build_options(name, component.options, options))


def assemble(config: Config, plugins: Iterable[object] = ()) -> Assembly:
    """Resolve a config against the installed plugins, its own files and `plugins`, which is as in `solve`."""
    registry = Registry(plugins, config.plugins, _names_of_given_components(config))
    chosen = {kind: [_entry(registry, kind, choice) for choice in _choices(config, kind)] for kind in KINDS}
    entries = [entry for kind in KINDS for entry in chosen[kind]]
    options = _build_all_options(config.options, entries, registry)
    selected = {
        kind: tuple(Selected(e.component.name, e.provider, e.component, options[e.component.name]) for e in found)
        for kind, found in chosen.items()
    }
    forms = _cut_forms(config, selected["pricing"][0], selected["cuts"], options["tree"])
    if config.stop_after == "optimal":
        forms |= _branching_forms(selected["pricing"][0], selected["branching"][0])
    for fault in registry.faults():
        warnings.warn(fault, RuntimeWarning, stacklevel=2)
    installed = {plugin.provider for plugin in registry.plugins if plugin.installed}
    packages = (*_LIBRARIES, *(entry.provider for entry in entries if entry.provider in installed))
    return Assembly(
        config=config,
        pricing=selected["pricing"][0],
        rmp=selected["rmp"][0],
        branching=selected["branching"][0],
        node_order=selected["node_order"][0],
        selection=selected["selection"][0],
        neighborhoods=selected["neighborhoods"][0],
        cuts=selected["cuts"],
        stabilization=selected["stabilization"],
        heuristics=selected["heuristic"],
        provers=selected["provers"],
        rules=selected["rules"],
        cutting=options["cutting"],
        tree=options["tree"],
        forms=forms,
        versions={name: found for name in packages if (found := version(name))} | {"python": platform.python_version()},
        registry=registry,
        observers=tuple(plugin for plugin in registry.plugins if plugin.observer),
    )


def _names_of_given_components(config: Config) -> set[str]:
    """The names of the components that the config holds itself."""
    return {choice.name for kind in KINDS for choice in _choices(config, kind) if isinstance(choice, Component)}


def _choices(config: Config, kind: Kind) -> tuple[Choice, ...]:
    value = getattr(config, kind)
    return value if isinstance(value, tuple) else (value,)


def _entry(registry: Registry, kind: Kind, choice: Choice) -> Entry:
    if isinstance(choice, str):
        return registry.find(kind, choice)
    provider = getattr(choice.factory, "__module__", None) or "the caller"
    try:
        return Entry(kind, provider, check_component(choice))
    except ValueError as error:
        raise PluginError(f"The {kind} component from {provider} cannot be used: {error}") from error


def _build_all_options(
    tables: Mapping[str, Mapping[str, Any]], entries: list[Entry], registry: Registry
) -> dict[str, Any]:
    """Build the options in use by name, and check the tables of the plugins that are not."""
    used = dict(ENGINE_TABLES)
    for entry in entries:
        if (name := entry.component.name) in used:
            providers = [f"{e.provider} ({e.kind})" for e in entries if e.component.name == name]
            raise ConfigError(f"The name {name!r} is used by {' and by '.join(providers)}. Rename one.")
        used[name] = entry.component.options
    broken = {plugin.name for plugin in registry.plugins if plugin.fault}
    for name in tables:
        found = registry.entries.get(name, [])
        if name not in used and len(found) == 1:
            build_options(name, found[0].component.options, tables[name])
        elif name not in used and not found and name not in broken:
            raise ConfigError(f"Options for the unknown plugin {name!r}. {suggestion(name, used | registry.entries)}")
    return {name: build_options(name, cls, tables.get(name, {})) for name, cls in used.items()}


def _cut_forms(config: Config, pricing: Selected, cuts: tuple[Selected, ...], tree: TreeOptions) -> frozenset[AnyForm]:
    """The forms that the cut plugins produce. Raises unless the duals of each can be priced."""
    # The engine itself prices any form on the enumerated pool, so such cuts can wait until there is one.
    has_pool = config.stop_after == "optimal" and tree.enumeration
    forms: set[AnyForm] = set()
    for cut in cuts:
        if not cut.component.forms:
            raise PluginError(f"The cut plugin {cut.name} of {cut.provider} must declare the forms it produces.")
        # A cut's arc memory is dropped for a pricer that does not know it.
        produced = {Form.SUBSET_ROW if form == SubsetRowCut.linked else form for form in cut.component.forms}
        for form in sorted(produced):
            if not (form == RouteCut.form and has_pool):
                _require_form(pricing, form, f"the cut plugin {cut.name} produces")
            forms.add(form if form == RouteCut.form else Form(form))
    return frozenset(forms)


def _branching_forms(pricing: Selected, branching: Selected) -> frozenset[AnyForm]:
    """The forms that branching needs. Raises unless the pricer can solve the children."""
    _require_form(pricing, Form.EDGE, 'branching needs under stop_after = "optimal"')
    added = branching.component.rules
    if ignored := added - pricing.component.rules:
        raise ConfigError(
            f"The pricer {pricing.name} of {pricing.provider} does not declare that it obeys rules of the kind "
            f"{min(ignored)}, which the branching rule {branching.name} adds."
        )
    return frozenset({Form.EDGE, RouteCut.form} if added else {Form.EDGE})


def _require_form(pricing: Selected, form: AnyForm, reason: str) -> None:
    if form not in pricing.component.forms:
        raise ConfigError(
            f"The pricer {pricing.name} of {pricing.provider} cannot price the {form} form, which {reason}."
        )
