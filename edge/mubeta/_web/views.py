"""The types of the state that the server sends to each view of the page.

These are private to mubeta, and may change in any release. An update is one JSON object, with the
state of each view that is offered under that view's name. Advice in it has the page's wording.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired, TypeAlias, TypedDict

from mubeta._web.requests import AnswerBoard

View: TypeAlias = Mapping[str, object]
Point: TypeAlias = tuple[float, float]


class ElectrodesView(TypedDict):
    electrodes: list[View]  # as `check --json` gives them
    warnings: list[str]
    places: Sequence[Point | None]
    may_measure: bool
    measuring: bool


class Target(TypedDict):
    label: str
    direction: Point


class TrialsView(TypedDict):
    phase: str
    label: str | None
    instruction: str | None
    targets: list[Target]
    n_cues: int
    n_completed: int
    n_trials: int
    phase_left_s: float
    run_left_s: float
    pausing: bool
    failed_electrodes: list[str]
    file: str | None  # None if the recording will not be kept
    failure: str | None


class CursorGameView(TrialsView):
    cursor: list[float]
    hits: list[bool]
    target_radius: float
    advice: str


class StageWords(TypedDict):
    """A step's own heading and text for some phases, and its buttons' labels by phase."""

    ready: tuple[str, str]
    paused: NotRequired[tuple[str, str]]
    buttons: dict[str, str]
    trials_optional: NotRequired[bool]


class StageView(TrialsView):
    words: StageWords
    feedback: float | None
    remark: str
    stoppable: bool
    bad_electrodes: list[str]


class OutputsView(TypedDict):
    paused: bool
    testing: bool
    keys: Sequence[tuple[str, ...]]
    why: str
    trouble: str


class VerdictView(TypedDict):
    grade: str  # one of the grades, or "too early to tell"
    headline: str
    advice: str


class DecisionView(TypedDict):
    time: float
    label: str
    quality: str
    held: str | None
    bad_channels: list[str]
    probabilities: list[float]
    evidence: list[float]


class CommandView(TypedDict):
    label: str
    time: float


class LiveView(TypedDict):
    model: str
    classes: Sequence[str]
    decision: DecisionView | None
    commands: list[CommandView]
    imagining: str | None  # what a simulated person imagines
    threshold: float
    adaptive: bool
    adapting: bool
    verdict: VerdictView
    silence: str
    electrode_faults: str
    takes_baseline: bool
    has_baseline: bool
    baseline_left_s: float
    baseline_failure: str


class OptionView(TypedDict):
    text: str
    label: str | None  # the class to imagine for it in this round
    direction: Point | None
    probability: float


class QuestionView(TypedDict):
    text: str
    phase: Literal["baseline", "read", "imagine", "done"]
    round: int
    serial: int  # differs for each round of each question
    options: list[OptionView]
    baseline_left_s: float
    answer: str | None
    explanation: str
    remarks: list[str]
    spoken: bool
    stoppable: bool
    may_retract: bool


# The views of `mubeta start`


class StepLink(TypedDict):
    name: str
    title: str
    open: bool


class GuideView(TypedDict):
    step: str
    steps: list[StepLink]
    cueing: bool
    connecting: bool
    notice: str
    folder: str
    simulated: bool


class UseFigures(TypedDict):
    title: str
    grade: str
    expectation: str


class ModelView(TypedDict):
    name: str
    when: str
    commands: Sequence[str]
    tuned: bool
    in_use: bool
    verdict: VerdictView
    uses: list[UseFigures]
    trials: int | None
    hit_rate: float | None
    wrong_command_rate: float | None
    false_commands_per_minute: float | None


class ModelInUseView(TypedDict):
    model: ModelView | None
    why: str
    news: str  # about training in the background, or about the newest model
    set_aside: str  # says which files are unused because they do not fit the board


class ConnectView(TypedDict):
    boards: list[tuple[str, str]]
    found: list[str]
    suggested: str
    ports: list[tuple[str, str]]
    port: str
    gain: int


class InputView(TypedDict):
    pin: str
    place: str
    where: str


class WiringView(TypedDict):
    inputs: list[InputView]
    clips: str
    places: Sequence[str]
    unknown_places: list[str]
    first_time: bool
    faults: list[str]
    next: str


class Movement(TypedDict):
    label: str
    title: str
    instruction: str


class LearnView(TypedDict):
    movements: list[Movement]
    commands: list[str]
    several: bool


class JobView(TypedDict):
    share: float | None
    left_s: float | None


class LaptopView(TypedDict):
    command: str
    model: str


class RunView(TypedDict):
    name: str
    when: str
    trials: int
    rounds: int
    used: bool


class OfferView(TypedDict):
    commands: list[str]
    title: str


class TrainingView(TypedDict):
    job: JobView | None
    model: ModelView | None  # a model of the movements that are being calibrated
    outlook: str
    offer: OfferView | None  # an offer to try another movement
    warnings: list[str]
    may_train: bool
    elsewhere: LaptopView | None
    may_add: bool
    next: list[str]  # the steps that suit `model`, the best first
    models: list[ModelView]
    runs: list[RunView]


class Figures(TypedDict):
    hit_rate: float | None
    wrong_command_rate: float | None
    false_commands_per_minute: float | None
    balanced_accuracy: float


class TuningView(TypedDict):
    outcome: Literal["tuned", "unchanged", "not_recognised", "swapped"]
    advice: str
    before: Figures
    after: Figures


class TodayView(TypedDict):
    job: JobView | None
    tuning: TuningView | None


class PracticeTotals(TypedDict):
    n_attempts: int
    n_hits: int
    n_wrong: int
    n_false: int
    rest_s: float


class HistoryView(TypedDict):
    round: PracticeTotals | None
    advice: str


class Day(PracticeTotals):
    """One day's work. `info FOLDER --json` prints these too, so there the fields are public."""

    day: str
    n_trials: int
    n_rounds: int
    commands: list[str]
    balanced_accuracy: float | None


class ProgressView(TypedDict):
    days: list[Day]
    summary: str


class UseView(TypedDict):
    commands: Sequence[str]
    outputs: View  # as in the settings file
    key_names: Sequence[str] | None
    has_pins: bool
    ports: list[str]
    locked: bool


class AskView(TypedDict):
    boards: list[AnswerBoard]  # the first is built in
    check: str
    spoken: bool
    meant: int | None  # the index of the option that a simulated person means
