"""Xiao, Shi, Zhou and Wang, "Comparative Study of EKF and UKF for SOC Estimation of Lithium-ion Batteries"."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from ...blocks.battery import TwoRC, load_cell
from ...core.block import Block
from ..report import Plot, Report, Table
from .figures import Trials, draw_panels, draw_scenarios
from .trials import CCCV, KNOWN_STD, NEDC, PULSE, Experiment, Own, Scenario, Trial, cells_in

FILTERS = ("EKF", "UKF")
TAKEN = (*FILTERS, "joint", "iterated EKF", "claim", "paper", "ours")
FAIR = (*CCCV, *PULSE, NEDC[0])  # the claims are judged on these: NEDC in point samples is a finding of its own
_GUESS, _TRUE = 0.5, "true start"
Results = Mapping[Scenario, Trials]
Faults = Mapping[tuple[Scenario, str], Trials]


def reproduce(seeds: Sequence[int], setup: Experiment, own: Mapping[str, Own]) -> Report:
    """Figs. 3 to 7, and each of the paper's claims beside what the seeds give. `own` are further estimators."""
    right = {each: setup.run(each, _starts(setup, each, own), seeds) for each in CCCV + PULSE + NEDC}
    wrong = {
        (scenario, fault): setup.run(scenario, guessing(setup, model, own), seeds)
        for scenario in FAIR
        for fault, model in setup.faults().items()
    }
    curves, euler = _curves(setup, seeds, own), _euler(setup, seeds)
    plots = [
        Plot(f"fig{n}", f"Fig. {n}: {pair[0].name}", partial(draw_scenarios, setup, {s: right[s] for s in pair}))
        for n, pair in ((3, CCCV), (4, PULSE), (5, NEDC))
    ]
    for number, what, limit in ((6, "capacity", 120 * setup.capacity_error), (7, "r0", 100 * setup.r0_error)):
        panels = {f"{s.title}; {fault}": found for (s, fault), found in wrong.items() if fault.startswith(what)}
        title = f"Fig. {number}: the estimator's {what} is wrong"
        plots.append(Plot(f"fig{number}", title, partial(draw_panels, panels, 2, limit)))
    plots.append(Plot("ocv", "CCCV on the assumed and on a measured OCV curve", partial(draw_panels, curves, 2)))
    return Report(
        "EKF and UKF for state of charge",
        _headlines(setup.cell, wrong, own),
        [
            "The paper gives no OCV curve, noise, P0, currents or vehicle. Ours are assumed, and listed in "
            "docs/paper-soc.md. The OCV curve decides the result: see the table of corrections.",
            f"Figures show the first of {len(seeds)} seeds, and tables all of them.",
            *(
                f"{label} has no cell among its parameters, so it keeps its own model in Figs. 6 and 7. To give it "
                "the wrong ones, pass a function (cell, guess) that returns it."
                for label, given in own.items()
                if isinstance(given, Block) and not cells_in(given)
            ),
        ],
        [_claims(right, wrong, own), _corrections(right, curves, euler), *_details(right, wrong)],
        plots,
        setup.diagram(CCCV[0], setup.plain("ekf", setup.cell, _GUESS)),
        {
            "plant step": f"{setup.plant_step:g} s",
            "estimator step": f"{setup.estimator_step:g} s",
            "std of a guess": setup.guess_std,
            "std of the true start": KNOWN_STD,
        },
    )


def _starts(setup: Experiment, scenario: Scenario, own: Mapping[str, Own]) -> dict[str, Block]:
    guesses = {f"{guess:g}": guess for guess in (0.0, 0.2, 0.5, 0.8) if guess != scenario.soc} | {_TRUE: scenario.soc}
    starts: dict[str, Block] = {}
    for start, guess in guesses.items():
        starts |= {f"{name}, {start}": setup.plain(name.lower(), setup.cell, guess, start == _TRUE) for name in FILTERS}
        for label, given in own.items():
            starts[label if isinstance(given, Block) else f"{label}, {start}"] = setup.own(given, setup.cell, guess)
    return starts


def guessing(setup: Experiment, model: TwoRC, own: Mapping[str, Own]) -> dict[str, Block]:
    """The paper's filters, `joint` and the user's, all guessing 0.5 on this model."""
    estimators = {name: setup.plain(name.lower(), model, _GUESS) for name in FILTERS}
    return estimators | {label: setup.own(given, model, _GUESS) for label, given in {"joint": "joint", **own}.items()}


def _curves(setup: Experiment, seeds: Sequence[int], own: Mapping[str, Own]) -> dict[str, dict[str, Trial]]:
    found, measured = {}, setup.cell.with_parameters(ocv=load_cell("a123").ocv)
    for title, cell in (("Assumed OCV", setup.cell), ("Measured A123 OCV", measured)):
        estimators = guessing(setup, cell, own) | {"iterated EKF": setup.plain("ekf", cell, _GUESS, iterations=10)}
        found[title] = setup.with_parameters(cell=cell).run(CCCV[0], estimators, seeds)
    return found


def _euler(setup: Experiment, seeds: Sequence[int]) -> dict[str, Trial]:
    models = {name: setup.cell.with_parameters(discretisation=name) for name in ("euler", "exact")}
    return setup.run(PULSE[0], {name: setup.plain("ekf", model, 0.2) for name, model in models.items()}, seeds)


def _span(values: Iterable[float], unit: str = "%") -> str:
    if not (listed := list(values)):
        return "-"
    low, middle, high = np.percentile(listed, [0, 50, 100])
    digits = 2 if unit == "%" else 0
    return f"{middle:.{digits}f} {unit} ({low:.{digits}f} to {high:.{digits}f})"


def _claims(right: Results, wrong: Faults, own: Iterable[str]) -> Table:
    import pandas as pd

    def pick(names: Sequence[str], starts: Sequence[str]) -> list[Trial]:
        labels = [f"{name}, {start}" for name in names for start in starts]
        labels += names if starts is guesses else []  # a block that keeps its own guess
        return [right[scenario][label] for scenario in FAIR for label in labels if label in right[scenario]]

    def with_fault(names: Sequence[str], what: str) -> str:
        return _span(found[name].steady for (_, fault), found in wrong.items() if what in fault for name in names)

    def column(names: Sequence[str]) -> list[str]:
        apart = zip(pick(names[:1], guesses), pick(names[1:], guesses), strict=False)
        return [
            _span((trial.steps for trial in pick(names, guesses)), "steps"),
            _span(trial.steady for trial in pick(names, guesses)),
            _span(trial.largest for trial in pick(names, [_TRUE])),
            _span(abs(one.steady - other.steady) for one, other in apart),
            *(_span((trial.steps for trial in pick([name], ["0"])), "steps") for name in (names[0], names[-1])),
            with_fault(names, "capacity"),
            with_fault(names, "r0"),
        ]

    guesses = ("0.2", "0.5", "0.8")
    sizes = {fault.split()[0]: fault.split("+")[1] for _, fault in wrong if "+" in fault}
    claims = {
        "Steps to stay under 5 %": "a few",
        "Steady error": "about 1 %",
        "Largest error from the true start": "0.1 %",
        "Steady error, EKF against UKF": "the same",
        "Steps from a guess of 0, EKF": "slow",
        "Steps from a guess of 0, UKF": "a few",
        **{f"Steady error, {name} {size} off": "about 5 %" for name, size in sizes.items()},
    }
    columns = {"claim": list(claims), "paper": list(claims.values()), "ours": column(FILTERS)}
    frame = pd.DataFrame(columns | {label: column([label]) for label in own})
    caption = "Median and range over the scenarios and guesses. Steady error is the RMS over a run's last quarter."
    return Table("claims", "The paper's claims", frame, caption)


def _corrections(right: Results, curves: Mapping[str, Trials], euler: Trials) -> Table:
    import pandas as pd

    cases = {
        "Pulse, EKF, Euler step (eq. 29)": euler["euler"],
        "Pulse, EKF, exact step": euler["exact"],
        "NEDC from the true start, EKF, point samples of current": right[NEDC[1]][f"EKF, {_TRUE}"],
        "NEDC from the true start, EKF, mean current": right[NEDC[0]][f"EKF, {_TRUE}"],
    }
    cases |= {f"CCCV, {name}, {title}": trial for title, found in curves.items() for name, trial in found.items()}
    rows = [(case, trial.early, trial.steady) for case, trial in cases.items()]
    frame = pd.DataFrame(rows, columns=["case", "first hour (%)", "steady (%)"])
    caption = "RMS SOC error from the tenth step to the end of the first hour, and over the last quarter."
    return Table("corrections", "Corrections and open choices", frame, caption, dict.fromkeys(frame.columns[1:], ".2f"))


def _details(right: Results, wrong: Faults) -> list[Table]:
    import pandas as pd

    names = next(iter(wrong.values()))
    starts = pd.DataFrame(
        [(s.title, label, t.steps, t.steady, t.largest) for s, found in right.items() for label, t in found.items()],
        columns=["scenario", "filter, guess", "steps to 5 %", "steady (%)", "largest (%)"],
    )
    faults = pd.DataFrame(
        [
            (
                s.title,
                fault,
                *(t.steady for t in found.values()),
                found["joint"].final,
                found["joint"].capacities.mean(),
            )
            for (s, fault), found in wrong.items()
        ],
        columns=["scenario", "model", *(f"{name} (%)" for name in names), "joint, final (%)", "joint's capacity (Ah)"],
    )
    formats = dict.fromkeys([*starts.columns[3:], *faults.columns[2:]], ".2f")
    return [
        Table("right_model", "With the right model", starts, formats=formats, brief=False),
        Table("wrong_model", "Steady error with a wrong model", faults, formats=formats, brief=False),
    ]


def _headlines(cell: TwoRC, wrong: Faults, own: Iterable[str]) -> dict[str, str]:
    plain_errors = (found[name].steady for found in wrong.values() for name in FILTERS)
    capacities = (100 * np.abs(found["joint"].capacities / cell.capacity - 1).max() for found in wrong.values())
    return {
        "Wrong model, EKF and UKF, steady error": _span(plain_errors),
        "Wrong model, joint, final error of the worst seed": _span(found["joint"].final for found in wrong.values()),
        "Wrong model, joint, capacity error of the worst seed": _span(capacities),
        **{f"Wrong model, {name}, steady error": _span(found[name].steady for found in wrong.values()) for name in own},
    }
