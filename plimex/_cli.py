"""The `plimex` command. It imports the library only once the arguments make sense."""

import argparse
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NoReturn

import plimex

from ._errors import InputError, PlimexError, PlimexWarning

_EXAMPLES = ("heat-1d", "heat-2d", "telegraph")
_SETTINGS = ("steps", "tol", "scheme", "method", "precondition")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help.")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 on success, 2 on bad input, and 130 after Ctrl-C."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PlimexWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            arguments = _parser().parse_args(argv)
            print(arguments.command(arguments), flush=True)
    except PlimexError as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="plimex", description="Solve stiff linear ODEs and PDEs on PennyLane devices.")
    parser.add_argument("--version", action="version", version=f"plimex {plimex.__version__}")
    commands = parser.add_subparsers(required=True, metavar="{solve,estimate}")
    for name, command, summary in (
        ("solve", _solve, "solve a problem through a QNode"),
        ("estimate", _estimate, "print a problem's plan and its cost; nothing is simulated"),
    ):
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(command=command)
        add = sub.add_argument
        add("problem", help=f"{', '.join(_EXAMPLES)}, or a problem file FILE.toml")
        add("--eps", type=float, metavar="E", help="the stiffness parameter")
        add("--steps", type=_whole, metavar="N", help="the number of time steps")
        add("--tol", type=float, metavar="T", help="the error allowed against the classical scheme (1e-3)")
        add("--scheme", metavar="NAME", help="imex-euler, ars222, ars443 or sbdf2")
        add("--method", metavar="NAME", help="imex or direct")
        add("--precondition", metavar="NAME", help="diagonal, none or dense")
        add("--device", default="plimex.qubit", help="a PennyLane device, or a profile FILE.toml (plimex.qubit)")
        add("--evolution", metavar="NAME", help="exact, structured, pauli or qsp (the best for the device)")
        add("--shots", type=_whole, metavar="N", help="their total; without, the state vector is read")
        add("--seed", type=_whole, metavar="N", help="makes a simulator's shots repeatable")
        add(
            "--plot",
            metavar="FILE.png",
            help="save a figure of the " + ("solution" if name == "solve" else "wave in p"),
        )
        if name == "solve":
            add("--out", metavar="FILE.npz", help="save the solution")
        add("--json", action="store_true", help="print JSON")
    return parser


def _whole(text: str) -> int:
    """An integer, which may be written like 1e6."""
    try:
        return int(text) if text.lstrip("+-").isdecimal() or not float(text).is_integer() else int(float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None


def _problem(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The problem and its settings, with the flags over those of its file. Output paths are checked too."""
    from . import _checks
    from ._files.output import FIGURES, writable

    for path, suffixes in ((arguments.plot, FIGURES), (getattr(arguments, "out", None), [".npz"])):
        if path is not None:
            writable(path, suffixes)
    name, eps = arguments.problem, {} if arguments.eps is None else {"eps": arguments.eps}
    if name.replace("_", "-") in _EXAMPLES:
        problem, settings = getattr(plimex.examples, name.replace("-", "_"))(**eps), dict[str, Any]()
    elif name.lower().endswith(".toml") or os.path.isfile(name):
        problem, settings = plimex.read_problem(name, **eps)
    else:
        hint = _checks.suggestion(name, _EXAMPLES)
        raise InputError(f"the problem {name!r} is unknown{hint}; use {', '.join(_EXAMPLES)} or a FILE.toml.")
    if arguments.method == "direct":  # it takes no steps, so the file's do not apply
        settings = {key: value for key, value in settings.items() if key not in ("steps", "scheme")}
    return problem, settings | {key: value for key in _SETTINGS if (value := getattr(arguments, key)) is not None}


def _solve(arguments: argparse.Namespace) -> str:
    problem, settings = _problem(arguments)
    run = {key: getattr(arguments, key) for key in ("device", "evolution", "shots", "seed")}
    sol = plimex.solve(problem, **settings, **run)
    if arguments.out is not None:
        sol.save(arguments.out)
    if arguments.plot is not None:
        sol.plot(arguments.plot)
    if not arguments.json:
        return _printable(
            "\n".join([repr(sol), *(f"Wrote {path}" for path in (arguments.out, arguments.plot) if path)])
        )
    names = ("error_bound", "success_probability", "t", "x", "y", "stderr")
    fields = {name: sol[name] for name in sol.fields}
    return _json({**sol.settings, **{name: getattr(sol, name) for name in names}, **fields})


def _estimate(arguments: argparse.Namespace) -> str:
    from . import _checks
    from ._files.profile import profile_of

    problem, settings = _problem(arguments)
    profile = profile_of(arguments.device)
    plan = plimex.schrodingerize(problem, **settings)
    shots = profile.shots if arguments.shots is None else _checks.integer("shots", arguments.shots)
    sampling = {}
    if shots is not None:
        plan = plan._for_shots
        sampling = {"shots": shots, "standard_error": 1e-3 * math.sqrt(plan.shots_needed(1e-3) / shots)}
    resources = plan.resources(arguments.evolution or profile.evolution)
    if arguments.plot is not None:
        plan.plot(arguments.plot)
    if arguments.json:
        return _json({**plan._settings(), **asdict(resources), **sampling})
    lines = [f"{shots:,} shots give a standard error of about {sampling['standard_error']:.2g}"] if sampling else []
    return _printable("\n".join([repr(plan), repr(resources), *lines]))


def _json(value: Any) -> str:
    """Strict JSON: arrays as lists, complex ones as {"real", "imag"}, and infinity as null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(entry) for key, entry in item.items()}
        if isinstance(item, tuple):
            return [plain(entry) for entry in item]
        if hasattr(item, "tolist"):
            is_complex = item.dtype.kind == "c"
            return {"real": item.real.tolist(), "imag": item.imag.tolist()} if is_complex else item.tolist()
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value))


def _printable(text: str) -> str:
    """`text` for a terminal that may lack Greek letters."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "replace").decode(encoding)


def _say(kind: str, message: object) -> None:
    print(f"plimex: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
