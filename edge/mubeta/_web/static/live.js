// The Live view: probabilities, evidence, commands, and the decoder's settings.

import { element, fill, fromTemplate, setText } from "./dom.js";
import { request } from "./link.js";

const FRESH_S = 1.5; // how long a command stays lit
const SETTLE_MS = 700; // after a control is used, updates leave it alone for this long, as they may still hold the old value
const QUALITY_WORDS = {
  ok: ["good", "The signal is clean"],
  artifact: ["fair", "Held back: muscle, movement or eyes"],
  gap: ["fair", "Held back: samples were lost"],
  railed: ["bad", "Held back: an electrode has no contact"],
  flat: ["bad", "Held back: an electrode is flat"],
};
export const GRADE_MARKS = { good: "good", fair: "fair", doubtful: "bad", unusable: "bad" };

export function liveView(root) {
  const drawSettings = settings(root.querySelector(".settings"));

  return (state, board) => {
    const decision = board.active && board.connected ? state.decision : null;
    drawVerdict(root.querySelector(".model-verdict"), state.verdict);
    root.querySelector(".model-verdict").hidden = Boolean(board.guide) && state.verdict.grade === "good";
    drawCommands(root, state.commands, decision, board.active ? state.baseline_left_s : 0);
    setText(root.querySelector(".silence"), decision && !board.guide ? state.silence : "");
    setText(root.querySelector(".electrode-faults"), decision ? state.electrode_faults : "");
    setText(root.querySelector(".baseline-failure"), state.baseline_failure && `The baseline failed. ${state.baseline_failure}`);
    const [verdict, words] = qualityWords(decision);
    root.querySelector(".quality .mark").className = `mark ${verdict}`;
    setText(root.querySelector(".quality span"), words);
    setText(root.querySelector(".model"), state.model);
    setText(root.querySelector(".held"), `Held now: ${decision?.held ?? "nothing"}`);
    drawClasses(root.querySelector(".rows"), state.classes, decision);
    root.querySelector(".imagining").hidden = state.imagining === null;
    setText(root.querySelector(".imagining b"), state.imagining ?? "");
    drawSettings(state, board);
  };
}

function qualityWords(decision) {
  if (decision?.quality === "ok" && decision.bad_channels.length) {
    return ["fair", `Working without ${decision.bad_channels.join(", ")}`];
  }
  return QUALITY_WORDS[decision?.quality] ?? ["unknown", "Waiting for signal"];
}

export function drawVerdict(root, verdict) {
  const { grade = "no model yet", headline = "", advice = "" } = verdict ?? {};
  root.querySelector(".mark").className = `mark ${GRADE_MARKS[grade] ?? "unknown"}`;
  setText(root.querySelector(".grade"), `${grade[0].toUpperCase()}${grade.slice(1)}.`);
  setText(root.querySelector(".headline"), headline);
  setText(root.querySelector(".advice"), grade === "good" ? "" : advice);
}

function drawCommands(root, commands, decision, baselineLeftS) {
  const last = commands.at(-1);
  const fresh = Boolean(last && decision && decision.time - last.time < FRESH_S);
  const latest = root.querySelector(".latest");
  setText(latest, baselineLeftS ? "Sit still" : fresh ? last.label : "–");
  const countdown = root.querySelector(".countdown");
  countdown.hidden = !baselineLeftS;
  setText(countdown, `${Math.ceil(baselineLeftS)} s to go. Keep your eyes open, and imagine nothing.`);
  latest.classList.toggle("fresh", fresh);
  fill(root.querySelector(".history"), commands, () =>
    commands.map(({ label, time }) => element("li", "", label, element("span", "note", clock(time)))).reverse(),
  );
}

function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

function drawClasses(rows, classes, decision) {
  fill(rows, classes, () => classes.map(() => fromTemplate("class-row")));
  classes.forEach((label, index) => {
    const row = rows.children[index];
    setText(row.querySelector("h3"), label);
    row.classList.toggle("leading", label === decision?.label);
    drawBar(row.querySelector(".probability"), decision?.probabilities[index]);
    drawBar(row.querySelector(".evidence"), decision?.evidence[index]);
    row.querySelector(".evidence").hidden = label === "rest";
  });
}

function drawBar(bar, fraction = 0) {
  bar.querySelector("progress").value = fraction;
  setText(bar.querySelector("b"), `${Math.round(100 * fraction)}%`);
}

function settings(root) {
  const slider = root.querySelector("#threshold");
  const adaptation = root.querySelector(".adaptation");
  const freeze = adaptation.querySelector("input");
  const baseline = root.querySelector(".baseline");
  let usedAt = -Infinity;
  let dragging = false;

  slider.onpointerdown = () => (dragging = true);
  slider.onpointerup = slider.onpointercancel = () => (dragging = false);
  root.oninput = root.onchange = () => (usedAt = performance.now());
  slider.onchange = () => request("set_threshold", slider.valueAsNumber);
  freeze.onchange = () => request("set_adapting", !freeze.checked);
  adaptation.querySelector("button").onclick = () => request("reset_adaptation");
  baseline.querySelector("button").onclick = () => request("take_baseline");

  return (state, board) => {
    adaptation.hidden = !state.adaptive;
    baseline.hidden = !state.takes_baseline;
    const lacking = !state.has_baseline && !state.baseline_left_s;
    setText(
      baseline.querySelector(".note"),
      lacking ? "There is none, so commands are less sure." : "Take it again after moving the headset.",
    );
    root.inert = !board.active;
    const settled = !dragging && performance.now() - usedAt > SETTLE_MS;
    if (settled) {
      slider.value = state.threshold;
      freeze.checked = !state.adapting;
    }
    setText(root.querySelector("output"), (settled ? state.threshold : slider.valueAsNumber).toFixed(2));
  };
}
