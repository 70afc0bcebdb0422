// The buttons that pause all outputs and switch them on, and the page's guard against the keys that mubeta presses.

import { setText } from "./dom.js";
import { request, requestPause } from "./link.js";
import { keepScreenOn } from "./senses.js";

const LINGER_MS = 1000; // keys stay guarded this long after a pause, as a press may still be on its way
const MODIFIERS = { ctrl: "ctrlKey", alt: "altKey", shift: "shiftKey", cmd: "metaKey" };
const BROWSER_NAMES = { space: " ", esc: "escape", ctrl: "control", cmd: "meta" };

const root = document.getElementById("outputs");
// Two buttons that never change places, so that a click meant as a pause cannot switch anything on.
const pause = root.querySelector(".pause");
const switchOn = root.querySelector(".switch-on");
let paused = true;
let chords = [];
let guardedUntil = 0;

// Called with every update, also while the tab is hidden and nothing is drawn.
export function followOutputs(outputs) {
  const wasOn = !paused;
  paused = !outputs || (outputs.paused && !outputs.testing);
  if (wasOn && paused) guardedUntil = performance.now() + LINGER_MS;
  if (!paused || performance.now() > guardedUntil) chords = outputs?.keys ?? [];
}

// Whether an event matches a key that mubeta presses. A browser cannot tell who pressed it, so the page ignores all such events.
function isOutputKey(event) {
  const names = [event.key, event.code?.replace(/^(Key|Digit)/, "")].map((name) =>
    name?.toLowerCase().replace("arrow", ""),
  );
  return chords.some((chord) => {
    const key = BROWSER_NAMES[chord.at(-1)] ?? chord.at(-1).replace("_", "");
    const sameModifiers = Object.entries(MODIFIERS).every(([name, flag]) => event[flag] === chord.includes(name));
    return names.includes(key) && sameModifiers;
  });
}

for (const type of ["keydown", "keyup"]) {
  addEventListener(
    type,
    (event) => {
      if ((!paused || performance.now() < guardedUntil) && isOutputKey(event)) {
        event.preventDefault();
        event.stopImmediatePropagation();
      } else if (!root.hidden && type === "keydown" && event.key === "Escape") {
        requestPause();
      }
    },
    { capture: true },
  );
}

pause.onclick = requestPause;
switchOn.onclick = () => {
  request("set_paused", false);
  keepScreenOn();
};

function heading(outputs, board) {
  if (board.ended) return "The outputs are off";
  if (!board.active) return "Whether the outputs are on is not known";
  if (outputs.testing) return "An output is being tested";
  if (outputs.paused) return "The outputs are paused";
  return outputs.trouble ? "The outputs are on, but one does not work" : "The outputs are on";
}

export function drawOutputs(outputs, board) {
  root.hidden = !outputs;
  if (!outputs) return;
  root.classList.toggle("paused", paused || board.ended);
  pause.disabled = board.ended; // with a broken stream, a request may still get through
  switchOn.disabled = !board.active;
  switchOn.ariaDisabled = !outputs.paused; // `disabled` would drop the keyboard's focus
  setText(root.querySelector("h2"), heading(outputs, board));
  setText(root.querySelector(".why"), board.active ? outputs.why : "");
  setText(root.querySelector(".trouble"), board.active ? outputs.trouble : "");
  const keys = [...new Set(outputs.keys.map((chord) => chord.join("+")))].join(", ");
  const ignored = keys && `This page ignores ${keys}; add or drop Shift to use it yourself. `;
  const pausing = `${outputs.keys.some((chord) => chord.join() === "esc") ? "Shift+" : ""}Esc pauses.`;
  setText(root.querySelector(".ignored"), paused || board.ended ? "" : ignored + pausing);
}
