"""The `plimex` command. It imports the library only once the arguments make sense."""

import argparse
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NoReturn

import plimex

from .._base.errors import InputError, PlimexError, PlimexWarning, StepWarning

_EXAMPLES = ("heat-1d", "heat-2d", "telegraph")
_SETTINGS = ("steps", "t_eval", "tol", "scheme", "method", "precondition")
_OPTIONS = ("flow", "check", "mitigate", "work_qubits", "refine", "window", "max_rounds")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help.")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 on success, 2 on bad input, and 130 after Ctrl-C."""
    try:
        with warnings.catch_warnings():
            for kind in (PlimexWarning, StepWarning):
                warnings.simplefilter("always", kind)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            arguments = _parser().parse_args(argv)
            if sys.stdout is None and not (getattr(arguments, "out", None) or arguments.plot):
                raise PlimexError("standard output is closed, so the result would be lost; open it, or pass --out.")
            _print(arguments.command(arguments))
    except PlimexError as error:
        _say("error", error)
        return 2
    except MemoryError as error:
        _say("error", f"out of memory ({str(error) or 'an allocation failed'}); use a coarser grid or fewer steps.")
        return 2
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="plimex", description="Solve stiff ODEs and PDEs on PennyLane devices.")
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
        add("--n", type=_points, metavar="N", help="the points along an axis, auto, or NX,NY for a PDE")
        add(
            "--steps", type=_steps, metavar="N", help="the number of time steps, auto, paper, or the times as T0,T1,..."
        )
        add("--t-eval", type=_times, metavar="T1,T2", help="times that automatic steps must reach")
        add("--tol", type=float, metavar="T", help="the error allowed (1e-3); with auto, from the equation itself")
        add("--scheme", metavar="NAME", help="imex-euler, ars222, ars443, sbdf2, sdirk4 or radau5")
        add("--method", metavar="NAME", help="the quantum method, by default imex")
        add("--precondition", metavar="NAME", help="auto, diagonal, block, spectral, dense or none (auto)")
        add("--flow", metavar="NAME", help="richardson or damped (the cheaper)")
        add("--check", action=argparse.BooleanOptionalAction, help="measure the errors by classical solves (on)")
        add("--device", default="plimex.qubit", help="a PennyLane device, FILE.toml or ibm-fake (plimex.qubit)")
        add("--evolution", metavar="NAME", help="exact, structured, pauli or qsp (the best for the device)")
        add("--shots", type=_whole, metavar="N", help="their total; without, the state vector is read")
        add("--work-qubits", type=float, metavar="N", help="the most qubits that qsp may add; inf for the fewest gates")
        add("--mitigate", action="store_const", const=True, help="correct the counts for the device's noise")
        add(
            "--refine",
            action="store_const",
            const=True,
            help="correct in rounds until tol holds, with --shots for each",
        )
        add("--window", type=float, metavar="N", help="the most steps in one circuit; inf for all")
        add("--max-rounds", type=_whole, metavar="N", help="the most rounds in all")
        add("--seed", type=_whole, metavar="N", help="makes a simulator's shots repeatable")
        add(
            "--plot",
            metavar="FILE.png",
            help="save a figure of the " + ("solution" if name == "solve" else "wave in p"),
        )
        if name == "estimate":
            add("--at", default="history", metavar="WHEN", help="history or final: where the totals take y")
            add("--error", type=float, metavar="E", help="the error of one quantity, for the totals (tol)")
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


def _points(text: str) -> str | list[int]:
    return "auto" if text.lower() == "auto" else [_whole(count) for count in text.split(",")]


def _steps(text: str) -> int | str | list[float]:
    if text.lower() in ("auto", "paper"):
        return text.lower()
    return _times(text) if "," in text else _whole(text)


def _times(text: str) -> list[float]:
    try:
        return [float(time) for time in text.strip("[]").split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of times such as 0,0.5,1") from None


def _problem(arguments: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """The problem and its settings, with the flags over those of its file. Output paths are checked too."""
    from .._base import validate
    from .._files.output import FIGURES, writable
    from .._methods import registry

    for path, suffixes in ((arguments.plot, FIGURES), (getattr(arguments, "out", None), [".npz"])):
        if path is not None:
            writable(path, suffixes)
    name, eps = arguments.problem, {} if arguments.eps is None else {"eps": arguments.eps}
    if name.replace("_", "-") in _EXAMPLES:
        problem, settings = getattr(plimex.examples, name.replace("-", "_"))(**eps), dict[str, Any]()
    elif name.lower().endswith(".toml") or os.path.isfile(os.path.expanduser(name)):
        problem, settings = plimex.read_problem(name, **eps)
    else:
        hint = validate.suggestion(name, _EXAMPLES)
        raise InputError(f"the problem {name!r} is unknown{hint}; use {', '.join(_EXAMPLES)} or a FILE.toml.")
    if arguments.n is not None:
        from .._classical.grids import with_n

        problem = with_n(problem, arguments.n)
    if arguments.method and not registry.named(arguments.method).takes_steps:  # so the file's do not apply
        settings = {key: value for key, value in settings.items() if key not in ("steps", "t_eval", "scheme")}
    if arguments.steps not in (None, "auto"):
        settings.pop("t_eval", None)
    if arguments.t_eval and settings.get("steps") != "auto":
        settings.pop("steps", None)
    if options := _flags(arguments, _OPTIONS):
        settings["options"] = replace(settings.get("options", plimex.Options()), **options)
    return problem, settings | _flags(arguments, _SETTINGS)


def _flags(arguments: argparse.Namespace, keys: Sequence[str]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


def _solve(arguments: argparse.Namespace) -> str:
    problem, settings = _problem(arguments)
    _ = problem.y0  # a grid beyond memory is refused here, before PennyLane takes seconds to load
    run = {key: getattr(arguments, key) for key in ("device", "evolution", "shots", "seed")}
    try:
        sol = plimex.solve(problem, **settings, **run)
    except PlimexError as error:
        if arguments.out is None or (so_far := error.solution) is None:
            raise
        so_far.save(arguments.out)
        raise PlimexError(f"{error} The solution up to t={so_far.t[-1]:.6g} is in {arguments.out}.") from error
    if arguments.out is not None:
        sol.save(arguments.out)
    if arguments.plot is not None:
        sol.plot(arguments.plot)
    if not arguments.json:
        return "\n".join([repr(sol), *(f"Wrote {path}" for path in (arguments.out, arguments.plot) if path)])
    names = "rounds errors error_bound time_error space_error success_probability t x y stderr".split()  # noqa: SIM905
    result = {**sol.settings, **{name: getattr(sol, name) for name in names}}
    result["grids"] = {name: sol.grid(name) for name in sol.fields}
    return _json(result | {f"field {name}" if name in result else name: sol[name] for name in sol.fields})


def _estimate(arguments: argparse.Namespace) -> str:
    from .._base import validate
    from .._files.profile import profile_of

    problem, settings = _problem(arguments)
    profile = profile_of(arguments.device)
    shots = profile.shots if arguments.shots is None else validate.integer("shots", arguments.shots)
    if shots is not None and (asked := {name: True for name in ("by_mode", "mitigate") if getattr(profile, name)}):
        settings["options"] = replace(settings.get("options") or plimex.Options(), **asked)
    plan = plimex.schrodingerize(problem, **settings)
    sampling = {}
    if shots is not None:
        plan = plimex.Plan(plan._planned.for_shots)
        sampling = {"shots": shots, "standard_error": 1e-3 * math.sqrt(plan.shots_needed(1e-3) / shots)}
    resources = plan.resources(arguments.evolution or profile.evolution, at=arguments.at, error=arguments.error)
    if arguments.plot is not None:
        plan.plot(arguments.plot)
    physical = [] if resources.t_gates is None else [resources.physical()]
    if arguments.json:
        figures = {**asdict(resources), "physical": asdict(physical[0]) if physical else None}
        return _json({**plan._planned.settings(None), **figures, **sampling})
    lines = [f"{shots:,} shots give a standard error of about {sampling['standard_error']:.2g}"] if sampling else []
    return "\n".join([repr(plan), repr(resources), *map(repr, physical), *lines])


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


def _print(text: str) -> None:
    """Write to a terminal that may lack Greek letters, or to a file that may be full."""
    if sys.stdout is None:
        return
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        if not isinstance(error, BrokenPipeError):  # there the reader, such as `head`, has seen enough
            raise PlimexError(f"standard output cannot be written ({error.strerror}); send it elsewhere.") from error


def _say(kind: str, message: object) -> None:
    if sys.stderr is not None:
        print(f"plimex: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
