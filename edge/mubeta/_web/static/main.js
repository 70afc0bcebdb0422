// The page's entry point. It chooses the view, and redraws it from the latest state of the session.

import { calibrationView } from "./calibration.js";
import { setText } from "./dom.js";
import { electrodesView } from "./electrodes.js";
import { follow } from "./link.js";
import { liveView } from "./live.js";
import { drawOutputs, followOutputs } from "./outputs.js";
import { practiceView } from "./practice.js";
import { questionView } from "./question.js";
import { drawSteps, stepViews } from "./steps.js";
import { Traces } from "./traces.js";

const section = (name) => document.querySelector(`[data-view=${name}]`);
const traces = new Traces(section("electrodes").querySelector("canvas"));
// In order of preference. A session offers the views whose names are keys of its state.
const views = {
  question: questionView(section("question")),
  live: liveView(section("live")),
  practice: practiceView(section("practice")),
  calibration: calibrationView(section("calibration")),
  electrodes: electrodesView(section("electrodes"), traces),
};

const guidedViews = { ...stepViews(section), ...views };

let state = null;
let linked = true;
let drawPending = false;

function drawSoon() {
  if (drawPending) return;
  drawPending = true;
  requestAnimationFrame(() => {
    drawPending = false;
    draw();
  });
}

function draw() {
  drawBanner();
  if (!state) return;
  const { name, sampling_rate: rate, channels } = state.board;
  const board = { ...state.board, active: linked && !state.ended, ended: state.ended, guide: state.guide };
  setText(document.getElementById("board"), channels.length ? `${name} · ${rate}\u00a0Hz` : name);
  document.body.classList.toggle("guided", Boolean(state.guide));
  document.getElementById("steps").hidden = !state.guide;
  document.querySelector("nav").hidden = Boolean(state.guide || state.question);
  setText(document.getElementById("problem"), state.problem);
  drawOutputs(state.outputs, board);
  (state.guide ? drawGuided : drawTabbed)(board);
}

// In `mubeta start` the server chooses the step, and sends state only for the views of that step.
function drawGuided(board) {
  for (const [name, drawView] of Object.entries(guidedViews)) {
    section(name).hidden = !state[name];
    if (state[name]) drawView(state[name], board);
  }
  drawSteps(state.guide, board);
}

function drawTabbed(board) {
  const offered = Object.keys(views).filter((name) => state[name]);
  const current = offered.find((name) => location.hash === `#${name}`) ?? offered[0];
  for (const name of Object.keys(views)) {
    const tab = document.querySelector(`nav [href="#${name}"]`);
    tab.hidden = !offered.includes(name);
    tab.ariaCurrent = name === current ? "page" : null;
    section(name).hidden = name !== current;
  }
  const trouble = state.electrodes?.electrodes.some(({ verdict }) => verdict === "bad");
  document.querySelector("nav .mark").hidden = !trouble;
  views[current](state[current], board);
}

function drawBanner() {
  const [tone, title, detail] = bannerWords() ?? [];
  const banner = document.getElementById("banner");
  banner.hidden = !tone;
  banner.className = tone ?? "";
  setText(banner.querySelector("strong"), title ?? "");
  setText(banner.querySelector("span"), detail ?? "");
  document.body.classList.toggle("stale", Boolean(tone));
}

function bannerWords() {
  if (state?.ended && state.guide) {
    return ["calm", "mubeta has ended.", "Everything is saved. To go on, run mubeta start again."];
  }
  if (state?.ended && state.question) return ["calm", "The question is over.", ""];
  if (state?.ended) {
    return ["calm", "This session has ended.", "Start the next with --web, and open its link."];
  }
  if (!linked) {
    return ["urgent", "No connection to mubeta.", "Trying again. If it was restarted, open its new link."];
  }
  if (!state) return ["calm", "mubeta is getting ready.", "This page will fill in by itself."];
  if (state.guide?.connecting) return ["calm", "Connecting.", "This can take a few seconds."];
  if (!state.board.connected) {
    return ["urgent", "The board is lost.", "Check its switch, battery and dongle. The session goes on when it is back."];
  }
  return null;
}

follow(
  (update) => {
    state = update;
    linked = true;
    followOutputs(update.outputs);
    traces.add(update.board, update.samples_uv);
    drawSoon();
  },
  () => {
    linked = false;
    drawSoon();
  },
);
setTimeout(drawSoon, 500); // shows the banner even if no update arrives
addEventListener("hashchange", drawSoon);
addEventListener("resize", drawSoon);
