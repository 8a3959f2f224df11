"""Cuts from general convex sets and the cones of bases."""

from scip_intdisj.plugin.parameters import Parameter

PARAMETERS: tuple[Parameter, ...] = ()


class UserSets:
    def __init__(self, model): self.items = []
    def __bool__(self): return bool(self.items)
    def hint(self, convex_set, expressions): self.items.append((convex_set, expressions))
    def register(self, handler): self.items.append(handler)


def geometry_generators(structure, settings, user_sets):
    return []
