"""Components made of a few functions, for tests of plugins that are wrong on purpose."""

import attrs

from laroute.api import Component
from laroute.assembly.registry import Registry


def plugin(forms=(), **methods):
    """A component whose methods get the context as their first argument."""

    def build(context, options):
        return type("Wrong", (), {name: method.__get__(context) for name, method in methods.items()})()

    return Component("wrong", "", build, forms=forms)


def altered(kind, name, **methods):
    """A built-in with some methods replaced. They get the real plugin as their first argument."""
    component = Registry().find(kind, name).component

    class Altered:
        def __init__(self, context, options):
            self.real = component.factory(context, options)

        def __getattr__(self, name):
            return methods[name].__get__(self.real) if name in methods else getattr(self.real, name)

    return attrs.evolve(component, name="wrong", factory=Altered)
