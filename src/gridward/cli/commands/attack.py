"""gridward attack."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from gridward.base.errors import Fault, InputError
from gridward.cli import options
from gridward.cli.execute import execute

if TYPE_CHECKING:
    from gridward.api.result import Result


def command(
    source: options.Source,
    bus: Annotated[int | None, Option(metavar="N", help="The bus whose plant is attacked.")] = None,
    sweep: Annotated[
        bool, Option("--sweep", help="Attack every generator bus in turn, and rank them by harm.")
    ] = False,
    kind: Annotated[
        Literal["availability", "integrity", "trip"] | None,
        Option(help="Withdraw the plant's power (default), falsify a set point, or trip it."),
    ] = None,
    start: Annotated[float | None, Option(metavar="SECONDS", help="Default: 30.")] = None,
    duration: Annotated[float | None, Option(metavar="SECONDS", help="Default: 5.")] = None,
    set_point: Annotated[
        Literal["power", "voltage"] | None,
        Option(help="What is falsified. Implies --kind integrity. Default: power."),
    ] = None,
    change: Annotated[
        float | None,
        Option(help="By what fraction. Default: -0.5 for power, -0.05 for voltage."),
    ] = None,
    dyr: Annotated[
        Path | None, Option(metavar="FILE", help="PSS/E dynamic data. Default: typical data.")
    ] = None,
    frequency: Annotated[
        float | None, Option(metavar="HZ", help="Default: the case's own, or else 60.")
    ] = None,
    state: options.Start = None,
    method: options.Method = None,
    cyber: options.Cyber = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Simulate an attack on a plant under both dispatches."""
    from gridward.cli.views.attack import show_attack, show_sweep

    def work() -> "Result":
        from gridward.api.attack import AttackInputs, attack, attack_sweep

        if sweep == (bus is not None):
            cure = "Give --bus N for one plant, or --sweep for all, but not both."
            raise InputError(Fault("options", "", "it is not clear what to attack", cure))
        inputs = AttackInputs(
            kind=kind,
            start_s=start,
            duration_s=duration,
            set_point=set_point,
            change=change,
            frequency_hz=frequency,
            cyber=cyber,
            contingencies=contingencies,
            costs=costs,
            settings=options.settings_from(assignments),
        )
        if bus is None:
            return attack_sweep(source, dyr=dyr, state=state, method=method, **inputs)
        return attack(source, bus, dyr=dyr, state=state, method=method, **inputs)

    execute(work, show_sweep if sweep else show_attack, as_json, out)
