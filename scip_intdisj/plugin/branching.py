"""The branching rule."""

PARAMETERS = ()


def include_branching(model, separator):
    return None
