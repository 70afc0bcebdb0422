"""The report's sections on a score: against chance, by class, and over the time of a trial."""

from collections.abc import Mapping

from mubeta import Score
from mubeta._scoring.score_text import p_text
from mubeta._scoring.uses import uses_of
from mubeta_trainer._report.document import (
    ACCENT,
    GREY,
    Html,
    drawing,
    note,
    picture,
    section,
    table,
    tag,
    tiles,
    with_commands,
)


def uses_section(score: Score) -> Html:
    """Show each use's grade and figures, and the advice for the switch unless it is the verdict."""
    uses, switch = uses_of(score), score.verdict
    facts = [(use.title, (use.grade or "–").capitalize(), use.expectation) for use in uses]
    advice = with_commands(f"As a switch: {switch.headline} {switch.advice}")
    leads = uses[0].name == "switch"
    return section("What it is good for", tiles(*facts), None if leads else advice)


def score_section(score: Score, trials_kind: str) -> Html:
    p_value = p_text(score.p_value)
    standing = "above chance" if score.above_chance else "not clearly above chance"
    delay_s, false_rate = score.command_delay_s, score.false_commands_per_minute
    left_out = f" {score.trials_left_out} more lacked signal." if score.trials_left_out else ""
    hits = ("Correct commands", "–", "no imagery trials")
    if score.hit_rate is not None:
        after = "" if delay_s is None else f", after {delay_s:.1f} s"
        remark = f"of imagery trials{after}; {score.wrong_command_rate:.0%} wrong"
        hits = ("Correct commands", f"{score.hit_rate:.0%}", remark)
    false = ("False commands", "–", "too little rest to tell")
    if false_rate is not None:
        false = (
            "False commands",
            f"{false_rate:.1f}",
            f"a minute, in {score.idle_s:.0f} s of rest",
        )
    return section(
        "The score against chance",
        tiles(
            ("Balanced accuracy", f"{score.balanced_accuracy:.1%}", f"{standing}, {p_value}"),
            hits,
            false,
            (
                "Information",
                f"{score.bits_per_trial:.2f}",
                f"bits a trial; kappa {score.kappa:.2f}",
            ),
        ),
        bars(
            {"This model": score.balanced_accuracy, "Guessing": score.chance_level},
            score.chance_level,
        ),
        note(f"On {score.trials} trials {trials_kind}.{left_out}"),
    )


def bars(shares: Mapping[str, float], chance_level: float) -> Html:
    """Draw named shares as bars that are crossed by the level of chance."""
    chance = tag("div", class_="chance", style=f"left: {chance_level:.1%}")
    cells = []
    for name, share in shares.items():
        fill = tag("div", class_="fill", style=f"width: {share:.1%}")
        track = tag("div", fill, chance, class_="track", aria_hidden="true")
        cells += [tag("span", name), track, tag("b", f"{share:.1%}")]
    return tag("div", *cells, class_="bars")


def detail_sections(score: Score, of: str = "") -> Html:
    """Put the confusion matrix beside the accuracy over time. `of` is appended to both titles."""
    return tag("div", _confusion_section(score, of), _course_section(score, of), class_="pair")


def _confusion_section(score: Score, of: str) -> Html:
    def cell(truth: int, answer: int) -> Html:
        count = score.confusion[truth, answer]
        shade = f"background: rgb(95 176 171 / {count / max(score.confusion[truth].sum(), 1):.2f})"
        return tag("td", str(count), style=shade, class_="right" if truth == answer else "wrong")

    indices = range(len(score.classes))
    rows: list[list[Html | str]] = [["Cued", *score.classes]]
    rows += [[score.classes[k], *(cell(k, answer) for answer in indices)] for k in indices]
    return section(
        f"Confused classes{of}",
        tag("div", table(rows, "Confusion matrix"), class_="confusion"),
        note("Each row sorts the trials of one cue by what was decoded. Underlined is correct."),
    )


def _course_section(score: Score, of: str) -> Html | None:
    times_s, percents = score.times_from_cue_s, 100 * score.accuracy_by_time
    if not len(times_s):
        return None
    peak = f"peaks at {percents.max():.0f}%, {times_s[percents.argmax()]:g} s after the cue"
    with drawing(4.2, 2.4) as figure:
        axes = figure.subplots()
        axes.plot(times_s, percents, ".-", color=ACCENT, clip_on=False)
        axes.axhline(100 * score.chance_level, color=GREY, linestyle="--", linewidth=1)
        axes.set(xlabel="Time from the cue (s)", ylabel="Balanced accuracy (%)")
        axes.set(xlim=(0, None), ylim=(0, 100))
        curve = picture(
            figure, f"Accuracy against time. It starts at {percents[0]:.0f}% and {peak}."
        )
    return section(
        f"Accuracy through a trial{of}",
        curve,
        note(f"The accuracy of single decisions {peak}. The dashed line is chance."),
    )
