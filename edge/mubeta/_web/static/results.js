// The guide's views of results: the model in use, training and tuning, and the scores of practice.

import { choice, control, element, fill, percent, setText, tenths } from "./dom.js";
import { request } from "./link.js";
import { drawVerdict, GRADE_MARKS } from "./live.js";

const NEXT_STEPS = { use: "Next: use it", ask: "Next: ask a question", history: "Practise" };
const TUNING_WORDS = {
  tuned: ["The model is tuned to today", ""],
  unchanged: ["Tuning did not help", "The model decides as it did before."],
  not_recognised: [
    "Today's trials were not recognised",
    "The model is unchanged, and may give no commands today. Check the electrodes, or rest and try again.",
  ],
  swapped: ["The leads may be swapped", "The model is unchanged."],
};

function drawJob(root, job) {
  root.hidden = !job;
  if (!job) return;
  const bar = root.querySelector("progress");
  bar.value = job.share ?? 0;
  const left = job.left_s === null ? "Starting." : `About ${Math.max(Math.ceil(job.left_s), 1)} s left.`;
  setText(root.querySelector("p"), `${left} You may move meanwhile.`);
}

function drawTiles(root, tiles) {
  fill(root, tiles, () =>
    tiles.map(([name, value]) => element("div", "", element("dt", "note", name), element("dd", "", value))),
  );
}

const mark = (grade) => element("i", `mark ${GRADE_MARKS[grade] ?? "unknown"}`);
const title = (model) => `${model.commands.join(", ")}, from ${model.when.slice(0, 16)}${model.tuned ? ", tuned" : ""}`;

export function modelView(root) {
  return ({ model, why, news, set_aside: setAside }, board) => {
    root.hidden = board.guide.cueing || !(model || setAside);
    root.querySelector(".in-use").hidden = !model;
    setText(root.querySelector(".set-aside"), setAside);
    if (!model) return;
    setText(root.querySelector("b"), title(model));
    const grades = model.uses.map(({ title, grade }) => [grade, `${title}: ${grade}`]);
    fill(root.querySelector(".grades"), grades.length ? grades : [[model.verdict.grade, model.verdict.grade]], (all) =>
      all.map(([grade, text]) => element("span", "", mark(grade), text)),
    );
    setText(root.querySelector(".why"), `${model.name}. ${why} ${news}`);
  };
}

export function todayView(root) {
  const card = root.querySelector(".tuning");
  card.querySelector(".go-live").onclick = () => request("go_live");

  return ({ job, tuning }) => {
    root.hidden = !job && !tuning;
    drawJob(root.querySelector(".job"), job);
    card.hidden = !tuning;
    if (!tuning) return;
    const [heading, words] = TUNING_WORDS[tuning.outcome];
    const isSound = ["tuned", "unchanged"].includes(tuning.outcome);
    setText(card.querySelector("h2"), heading);
    setText(card.querySelector(".advice"), `${words} ${tuning.advice}`.trim());
    setText(card.querySelector(".go-live"), isSound ? "Go live now" : "Go live anyway");
    card.querySelector(".go-live").classList.toggle("primary", isSound);
    card.querySelector("[data-go]").hidden = isSound;
    fill(card.querySelector("tbody"), tuning, ({ before, after }) =>
      [
        ["Hits", "hit_rate", percent],
        ["Wrong commands", "wrong_command_rate", percent],
        ["False ones a minute", "false_commands_per_minute", tenths],
        ["Trials recognised", "balanced_accuracy", percent],
      ].map(([name, key, shown]) => {
        const cells = [before, after].map((figures) => element("td", "number", shown(figures[key])));
        return element("tr", "", control("th", { scope: "row" }, name), ...cells);
      }),
    );
  };
}

export function trainingView(root) {
  const part = (selector) => root.querySelector(selector);
  part(".train").onclick = () => request("train");
  part(".models").onchange = ({ target }) => request("choose_model", { name: target.value, step: null });
  part(".runs").onchange = ({ target }) => request("toggle_run", target.value);

  return (state) => {
    const { model, offer } = state;
    drawJob(part(".job"), state.job);
    part(".elsewhere").hidden = !state.elsewhere;
    setText(part("pre"), state.elsewhere?.command ?? "");
    setText(part(".elsewhere b"), state.elsewhere?.model ?? "");
    part(".result").hidden = Boolean(state.job) || !(state.models.length || state.runs.length);
    root.hidden = [...root.children].every((card) => card.hidden);

    drawVerdict(part(".result"), model?.verdict);
    setText(part(".which"), model ? `The model for ${title(model)}. It is ${model.in_use ? "" : "not "}in use.` : "");
    drawTiles(part(".tiles"), model ? modelTiles(model) : []);
    fill(part(".uses"), model?.uses ?? [], (uses) =>
      uses.map(({ title, grade, expectation }) =>
        element("li", "", mark(grade), element("b", "", `${title}: ${grade}`), ` (${expectation})`),
      ),
    );
    setText(part(".outlook"), state.outlook);
    fill(part(".warnings"), state.warnings, (texts) => texts.map((text) => element("li", "", text)));
    // These buttons first put the card's model into use, since another model may be in use now.
    fill(part(".onward"), [model?.name, state.next, state.may_add], () =>
      state.next.map((step, index) => {
        const onclick = () => request("choose_model", { name: model.name, step });
        return control("button", { onclick, className: !index && state.may_add ? "primary" : "" }, NEXT_STEPS[step]);
      }),
    );
    part(".offer").hidden = !offer;
    part(".offer").onclick = () => request("set_commands", offer.commands);
    setText(part(".offer"), offer?.title ?? "");
    part("[data-go=learn]").hidden = !state.may_add;
    part(".train").hidden = !state.may_train;
    fill(part(".models div"), state.models, (models) => models.map(modelChoice));
    fill(part(".runs div"), state.runs, (runs) => runs.map(runChoice));
    part(".models").hidden = !state.models.length;
    part(".runs").hidden = !state.runs.length;
  };
}

function modelTiles(model) {
  return [
    ["Hits", percent(model.hit_rate)],
    ["Wrong commands", percent(model.wrong_command_rate)],
    ["False ones a minute", tenths(model.false_commands_per_minute)],
    ["Trials, each held out", String(model.trials ?? "–")],
  ];
}

function modelChoice(model) {
  const note = `${model.verdict.grade}; ${percent(model.hit_rate)} hits in ${model.trials ?? "no"} trials of training`;
  return choice({ type: "radio", name: "model", value: model.name, checked: model.in_use }, title(model), note);
}

function runChoice(run) {
  const note = run.trials ? `${run.trials} trials` : `${run.rounds} rounds of questions`;
  return choice({ type: "checkbox", value: run.name, checked: run.used }, run.when.slice(0, 16), note);
}

export function historyView(root) {
  return ({ round, advice }) => {
    root.hidden = !round;
    if (!round) return;
    setText(root.querySelector(".advice"), advice);
    drawTiles(root.querySelector(".tiles"), [
      ["Hits", `${round.n_hits} of ${round.n_attempts}`],
      ["Wrong commands", String(round.n_wrong)],
      ["False commands", String(round.n_false)],
    ]);
  };
}
