"""What a version of jaxbrem offers and writes.

To pin a release, install it and run: python tests/released/record.py tests/released/VERSION
"""

import dataclasses
import inspect
import json
import pickle
import sys
from pathlib import Path

import jaxbrem as jb
from jaxbrem import cli

GRID = "--energy 1.7MeV --fraction 0.2,0.7 --model born"
PLASMA = "--density 1e20 --temperature 20 --ions D+=1e20 --photon 30,60 --view 0,90 --model born"
COMMANDS = {
    "ddcs.csv": f"ddcs Au {GRID} --angle 10,60",
    "ddcs.nc": f"ddcs Au {GRID} --angle 10,60",
    "sdcs.csv": "sdcs Ar --charge 0,8 --energy 500 --photon 100,300 --model born",
    "transport.csv": f"transport Au {GRID} --angle 10,60",
    "sensitivity.csv": f"sensitivity Au {GRID} --angle 10 --terms 1",
    "emit.csv": f"emit maxwell {PLASMA}",
    "emit.nc": f"emit maxwell {PLASMA}",
    "ion.csv": "ion Ar --charge 0,8 --terms 2",
    "fit.csv": "fit {root}/fits/copper.csv --ion Cu2+ --terms 2",
    "compare.csv": "compare {folder}/ddcs.csv --model born",
    "polarization.csv": f"ddcs Be {GRID} --angle 10,60 --polarization --bound-electrons",
    "table.nc": "table Ar8+ --min-energy 200 --max-energy 400 --resolution 0.25 --model born",
    "stopping.csv": "stopping Al --energy 100,1000",
    "thick.nc": "thick Al --energy 500 --photon 100,300",
}


def arguments(name, folder):
    """The command line that writes the file `name`, without its --out."""
    root = Path(__file__).resolve().parents[2]
    return [word.format(root=root, folder=folder) for word in COMMANDS[name].split()]


def _signature(function):
    def described(parameter):
        prefix = {parameter.KEYWORD_ONLY: "*, ", parameter.VAR_KEYWORD: "**"}
        default = parameter.default
        shown = repr(default) if isinstance(default, str | int | float | tuple | None) else "..."
        ending = "" if default is parameter.empty else f"={shown}"
        return prefix.get(parameter.kind, "") + parameter.name + ending

    return [described(parameter) for parameter in inspect.signature(function).parameters.values()]


def _members(kind):
    names = {name for name in dir(kind) if not name.startswith(("_", "tree_"))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(names)


def names():
    """The arguments of every public function, class and method; None for other names."""
    public = {name: getattr(jb, name) for name in jb.__all__}
    for package in ("plasma", "processes", "thick"):
        module = getattr(jb, package)
        public |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    public["DreamRun"] = inspect.signature(jb.read_dream).return_annotation
    found = {}
    for name, value in public.items():
        is_warning = inspect.isclass(value) and issubclass(value, Warning)
        found[name] = _signature(value) if callable(value) and not is_warning else None
        if inspect.isclass(value) and not is_warning:
            for member in _members(value):
                method = getattr(value, member, None)
                found[f"{name}.{member}"] = _signature(method) if callable(method) else None
    return found


def flags():
    """For each command its flags, and whether each is required."""
    found = {}
    for command in (name for name in cli.app if not name.startswith("-")):
        collection = cli.app[command].assemble_argument_collection(
            default_parameter=cli.app.default_parameter
        )
        found[command] = {
            name: argument.required
            for argument in collection
            for name in argument.names
            if name.startswith("--")
        }
    return found


def objects():
    """Ions and distributions, which users keep in pickles."""
    plasma = jb.plasma
    electrons = plasma.MaxwellJuttner(1e20, 5.0) + plasma.Runaway(1e16, 3000.0, 0.3)
    return jb.Ion(29, [0, 2], [0.7, 0.3], [4.0, 25.0]), electrons


def _write_lines(path, mapping):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    _write_lines(folder / "names.json", names())
    _write_lines(folder / "flags.json", flags())
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
    for name in COMMANDS:
        assert cli.main([*arguments(name, folder), "--out", str(folder / name)]) == 0
