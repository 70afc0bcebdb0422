// A question's rounds and its answer. Each option keeps its place, and shows its own cue, so the
// person needs to look only at the option that they mean.

import { drawSymbol, fill, fromTemplate, onSingleClick, percent, setText } from "./dom.js";
import { request } from "./link.js";
import { canSpeak, chime, CUE_HZ, END_HZ, speak } from "./senses.js";

const NO_VOICE = "This browser has no voice of its own, so there are only tones.";

// Add the checkbox for speech to `root`, and return the function that redraws it.
export function speechControl(root) {
  const box = root.querySelector(".spoken input");
  box.onchange = () => {
    request("set_spoken", box.checked);
    if (box.checked) chime(CUE_HZ); // a browser allows audio only if it is first started by a click
  };
  return (spoken) => {
    if (box !== document.activeElement) box.checked = spoken;
    setText(root.querySelector(".no-voice"), spoken && !canSpeak() ? NO_VOICE : "");
  };
}

const cues = (options) => options.map(({ text, label }) => `${text}: ${label}.`).join(" ");

function heading(question) {
  return {
    baseline: `Sit still for ${Math.ceil(question.baseline_left_s)} s`,
    read: `Round ${question.round}: get ready`,
    imagine: `Round ${question.round}: now`,
    done: question.answer === null ? "No answer" : "The answer is",
  }[question.phase];
}

function sound(question, before) {
  const { phase, options, text } = question;
  if (before === "imagine") chime(END_HZ);
  if (phase === "imagine") chime(CUE_HZ);
  if (phase === "baseline") speak(`${text} Sit still, and imagine nothing.`);
  if (phase === "read" && options.length === 2) speak(cues(options));
  if (phase === "done") speak(question.answer ?? "No answer.");
}

export function questionView(root) {
  const part = (selector) => root.querySelector(selector);
  const drawSpeech = speechControl(root);
  let drawn = {};
  onSingleClick(part(".stop"), () => request("stop"));
  onSingleClick(part(".retract"), () => request("retract"));

  return (question, board) => {
    const { phase, serial, options } = question;
    const isDone = phase === "done";
    root.dataset.phase = phase;
    setText(part(".asked"), question.text);
    setText(part(".phase"), heading(question));
    setText(part(".answer"), question.answer ?? "");
    setText(part(".explanation"), question.explanation);
    setText(part(".remarks"), question.remarks.join(" "));
    setText(part(".unseen"), { read: cues(options), imagine: "Now", baseline: "Sit still" }[phase] ?? "");
    part(".options").hidden = part(".hint").hidden = isDone;
    part(".outcome").hidden = !isDone;
    part(".options").dataset.count = options.length;
    fill(part(".options"), options.length, () => options.map(() => fromTemplate("option")));
    options.forEach((option, index) => drawOption(part(".options").children[index], option));
    part(".stop").hidden = !question.stoppable || !board.active;
    part(".retract").hidden = !question.may_retract;
    part(".spoken").hidden = isDone;
    drawSpeech(question.spoken);

    if (serial === drawn.serial && phase === drawn.phase) return;
    if (question.spoken && (drawn.phase || !isDone)) sound(question, drawn.phase); // a reload does not repeat the answer
    // Drawing runs just before a frame is painted, so the timer reports the round just after it is visible.
    if (serial !== drawn.serial && board.active) setTimeout(() => request("shown", serial));
    drawn = { serial, phase };
  };
}

function drawOption(tile, { text, label, direction, probability }) {
  setText(tile.querySelector("h3"), text);
  setText(tile.querySelector(".label"), label ?? "");
  drawSymbol(tile.querySelector(".symbol"), direction);
  tile.querySelector("progress").value = probability;
  tile.querySelector("progress").ariaLabel = `How sure so far of ${text}`;
  setText(tile.querySelector(".share"), percent(probability));
}
