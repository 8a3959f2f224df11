"""The presets, instances and examples that ship with the package."""

from pathlib import Path

from scip_intdisj.errors import InputError

MEGABYTES = 512
"""The default limit on a file's size. Here the command line finds it without loading SCIP."""


def folder(name: str) -> Path:
    """Return the folder `settings`, `instances` or `examples`, in a checkout or in an installed wheel."""
    package = Path(__file__).resolve().parent
    in_checkout = (package.parent / "pyproject.toml").is_file() and (package.parent / name).is_dir()
    return package.parent / name if in_checkout else package / "data" / name


def preset_names() -> list[str]:
    """Return the names that `preset` accepts."""
    return sorted(path.stem for path in folder("settings").glob("*.set"))


def preset(name: str) -> str:
    """Return the path of a preset's settings file, ready for `Model.readParams`."""
    if name not in preset_names():
        raise InputError(f"unknown preset {name!r}; the presets are {', '.join(preset_names())}")
    return str(folder("settings") / f"{name}.set")


def instance(name: str) -> str:
    """Return the path of a model that ships with the package, given its file name."""
    names = sorted(path.name for path in folder("instances").iterdir() if path.is_file())
    if name not in names:
        raise InputError(f"unknown instance {name!r}; the instances are {', '.join(names)}")
    return str(folder("instances") / name)
