// The view of cued trials. It shows an arrow for a movement, a ring for rest, and a cross to look at in between.

import { drawSymbol, setText } from "./dom.js";
import { trialControls } from "./trials.js";

const READY = [
  "Ready when you are",
  "Sit still and look at the cross. At each cue, feel the movement without making it, until the cross is back.",
];

export function calibrationView(root) {
  const drawControls = trialControls(root, { repeats: false });
  const symbol = root.querySelector(".symbol");
  const feedback = root.querySelector(".feedback");

  return (run, board) => {
    drawSymbol(symbol, run.targets.find(({ label }) => label === run.label)?.direction);
    const ended = run.n_completed
      ? ["Saved", `Your trials are in ${run.file}. Next, train a model on it.`]
      : ["Ended", "No trial was finished."];
    drawControls(run, board, { ready: READY, ended, ...run.words });
    feedback.style.visibility = Number.isFinite(run.feedback) ? "visible" : "hidden";
    feedback.value = run.feedback ?? 0;
    const bad = run.phase === "ready" && run.bad_electrodes?.join(", ");
    setText(root.querySelector(".remark"), bad ? `The signal is bad at ${bad}. Mend that first.` : (run.remark ?? ""));
  };
}
