// What calibration and practice share: the texts, the controls, the sound, and reporting when a cue is shown.

import { fromTemplate, onSingleClick, setText } from "./dom.js";
import { request } from "./link.js";
import { chime, CUE_HZ, END_HZ, keepScreenOn } from "./senses.js";

const BUTTON_WORDS = { ready: "Start", paused: "Go on", break: "Skip the break", ended: "Start again" };

const minutes = (seconds) => `about ${Math.ceil(seconds / 60)} min`;

function words(run, ownWords) {
  if (run.label !== null) return [run.label, run.instruction];
  if (run.failure) return ["Recording has stopped", run.failure];
  if (run.failed_electrodes.length) {
    return [`No signal at ${run.failed_electrodes.join(", ")}`, "Seat the electrode and check its lead. Then go on."];
  }
  return (
    {
      baseline: ["Sit still", "Keep your eyes open, and imagine nothing."],
      break: ["Take a break", "The trials go on by themselves."],
      paused: ["Paused", "Keep this page in view while the cues run."],
      lost: ["Waiting for the board", "A trial that was cut short will be asked for again."],
      ...ownWords,
    }[run.phase] ?? ["", ""]
  );
}

// Add the controls to `root`, and return the function that redraws them.
export function trialControls(root, { repeats }) {
  const controls = root.appendChild(fromTemplate("trial-controls"));
  const button = controls.querySelector("button");
  const stop = controls.querySelector(".stop");
  const sound = controls.querySelector("input");
  let action = "resume";
  let shownCue = null;

  onSingleClick(button, () => {
    request(action);
    keepScreenOn();
  });
  onSingleClick(stop, () => request("stop"));
  sound.onchange = () => sound.checked && chime(CUE_HZ);
  addEventListener("keydown", (event) => {
    if (event.key !== " " || root.hidden || event.target.matches("button, input, select, summary, pre, textarea")) return;
    event.preventDefault();
    if (!event.repeat) button.click();
  });

  function noteCue(run) {
    const cue = run.label === null ? null : run.n_cues;
    if (cue === shownCue) return;
    shownCue = cue;
    if (sound.checked) chime(cue === null ? END_HZ : CUE_HZ);
    // Drawing runs just before a frame is painted, so the timer reports the cue just after it is visible.
    if (run.phase === "cue") setTimeout(() => request("shown", cue));
  }

  return (run, board, ownWords) => {
    const [title, detail] = words(run, ownWords);
    root.dataset.phase = run.label === null ? run.phase : "trial";
    setText(root.querySelector(".words h2"), title);
    setText(root.querySelector(".words p"), detail);
    const counts = ["baseline", "break"].includes(run.phase); // the countdown has its own element, which is not read aloud
    setText(root.querySelector("[role=timer]"), counts ? `${Math.ceil(run.phase_left_s)} s to go` : "");

    action = run.pausing || run.phase in BUTTON_WORDS ? "resume" : "pause";
    const own = ownWords.buttons ?? {};
    setText(button, own[run.phase] ?? (run.pausing ? "Keep going" : (BUTTON_WORDS[run.phase] ?? "Pause")));
    setText(stop, own.stop ?? "");
    stop.hidden = !run.stoppable;
    button.disabled = !board.active;
    button.ariaDisabled = run.phase === "baseline" && "baseline" in own;
    button.hidden = run.phase === "ended" && !repeats;
    const outlook = run.pausing && run.label ? "pausing after this one" : `${minutes(run.run_left_s)} left`;
    const count = `${run.n_completed} of ${run.n_trials} trials`;
    const over = run.phase === "ended" || !run.run_left_s;
    setText(controls.querySelector(".note"), over ? count : `${count} · ${outlook}`);
    controls.querySelector("progress").value = run.n_completed / run.n_trials;
    controls.querySelector(".progress").style.visibility = ownWords.trials_optional && !run.n_cues ? "hidden" : "";
    noteCue(run);
  };
}
