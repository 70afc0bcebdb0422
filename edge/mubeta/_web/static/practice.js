// The cursor game. The server moves the cursor and keeps the score; this module only draws them.

import { element, fill, shape } from "./dom.js";
import { trialControls } from "./trials.js";

const SCALE = 100;
const READY = [
  "Steer the dot",
  "Imagine the cued movement to bring the dot onto its target, and keep it there. Commands still go to the outputs, unless they are paused.",
];

export function practiceView(root) {
  const drawControls = trialControls(root, { repeats: true });
  const arena = root.querySelector(".arena");

  return (run, board) => {
    const radius = run.target_radius * SCALE;
    const height = Math.max(...run.targets.map(({ direction }) => Math.abs(direction[1]))) * SCALE;
    const [right, top] = [SCALE + radius + 4, height + radius + 4];
    arena.setAttribute("viewBox", `${-right} ${-top} ${2 * right} ${2 * top}`);
    fill(arena.querySelector(".targets"), [run.targets, run.label], () =>
      run.targets.map((target) => drawTarget(target, radius, target.label === run.label)),
    );
    const [x, y] = run.cursor;
    arena.querySelector(".cursor").style.translate = `${x * SCALE}px ${-y * SCALE}px`;

    const score = `${run.hits.filter(Boolean).length} of ${run.hits.length} hit`;
    fill(root.querySelector(".score"), run.hits, (hits) =>
      hits.length ? [element("b", "", score), ...hits.map(drawOutcome)] : [],
    );
    const saving = run.file ? `Saved as ${run.file}. Train on it along with your calibration.` : "This demo keeps no recording.";
    drawControls(run, board, {
      ready: READY,
      relax: [run.hits.length ? (run.hits.at(-1) ? "Hit" : "Miss") : "", "Relax"],
      ended: [score, run.advice || saving],
    });
  };
}

function drawTarget({ label, direction: [x, y] }, radius, cued) {
  const short = [...label].length > 12 ? `${[...label].slice(0, 11).join("")}…` : label;
  return shape(
    "g",
    { class: cued ? "cued" : "", transform: `translate(${x * SCALE} ${-y * SCALE})` },
    shape("circle", { r: radius }),
    shape("text", { y: radius * 0.58 }, short),
  );
}

function drawOutcome(hit) {
  const mark = element("i", `mark ${hit ? "hit" : "unknown"}`);
  mark.title = hit ? "hit" : "miss";
  return mark;
}
