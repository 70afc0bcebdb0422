// The steps of `mubeta start`: the navigation between them, and the views of Board, Electrodes and Learn.

import { askView } from "./ask.js";
import { choice, control, element, fill, isShown, setText } from "./dom.js";
import { request } from "./link.js";
import { progressView } from "./progress.js";
import { historyView, modelView, todayView, trainingView } from "./results.js";
import { useView } from "./use.js";

const title = document.getElementById("step-title");
const FOUND = { cyton: "A Cyton's dongle is plugged in.", ganglion: "A Ganglion's dongle is plugged in." };

export function stepViews(section) {
  const makers = {
    model: modelView,
    connect: connectView,
    wiring: wiringView,
    learn: learnView,
    training: trainingView,
    today: todayView,
    history: historyView,
    use: useView,
    ask: askView,
    progress: progressView,
  };
  return Object.fromEntries(Object.entries(makers).map(([name, make]) => [name, make(section(name))]));
}

addEventListener("click", ({ target }) => {
  const step = target.closest("[data-go]")?.dataset.go;
  if (step) request("go", step);
});

let lastFocused = null;
addEventListener("focusin", ({ target }) => (lastFocused = target));

export function drawSteps(guide, board) {
  fill(document.getElementById("steps"), [guide.steps, guide.step], () =>
    guide.steps.map(({ name, title, open }) => {
      const button = control("button", { disabled: !open, ariaCurrent: name === guide.step ? "step" : null }, title);
      button.dataset.go = name;
      return button;
    }),
  );
  document.body.classList.toggle("cueing", guide.cueing);
  for (const view of document.querySelectorAll("[data-view]")) view.inert = !board.active;
  setText(document.getElementById("notice"), guide.notice);
  for (const each of document.querySelectorAll(".folder")) setText(each, guide.folder);

  // Focus moves to the title on a new step, or when the focused element is hidden, for keyboards and screen readers.
  const words = guide.steps.find(({ name }) => name === guide.step).title;
  const isNew = title.textContent !== words;
  title.hidden = false;
  setText(title, words);
  document.title = `${words} · mubeta`;
  if (isNew || (lastFocused && !isShown(lastFocused))) {
    title.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

function onSubmit(root, handle) {
  const form = root.querySelector("form");
  form.onsubmit = (event) => {
    event.preventDefault();
    handle(new FormData(form));
  };
  return form;
}

function connectView(root) {
  const form = onSubmit(root, (data) =>
    request("connect", { name: data.get("board"), port: data.get("port"), gain: Number(data.get("gain")) }),
  );

  return (state, board) => {
    fill(form.querySelector(".choices div"), [state.boards, state.suggested, state.gain], () => {
      form.elements.gain.value = state.gain;
      return state.boards.map(([value, words]) =>
        choice({ type: "radio", name: "board", value, checked: value === state.suggested }, words),
      );
    });
    fill(form.elements.port, [state.ports, state.port], () => [
      new Option("Find it", ""),
      ...state.ports.map(([path, product]) => new Option(`${path} ${product}`, path, false, path === state.port)),
    ]);
    const kind = form.elements.board.value;
    form.querySelector(".port").hidden = !["cyton", "daisy", "ganglion"].includes(kind);
    form.querySelector(".gain").hidden = !["cyton", "daisy"].includes(kind);
    const none = "No dongle is found. You can try every step on a simulated person.";
    setText(form.querySelector(".found"), FOUND[state.found[0]] ?? none);
    setText(form.querySelector("button"), board.guide.connecting ? "Connecting" : "Connect");
  };
}

function wiringView(root) {
  const form = onSubmit(root, (data) => request("set_montage", data.getAll("place")));
  const next = root.querySelector(".next");
  const NEXT = { learn: "Next: learn how", training: "Next: calibrate", today: "Next: the baseline" };
  let decided = false;

  return (state) => {
    if (!decided) root.querySelector("details").open = state.first_time;
    decided = true;
    fill(form.querySelector("tbody"), state.inputs, (inputs) => inputs.map(wiringRow));
    fill(form.querySelector("datalist"), state.places, (names) => names.map((name) => new Option(name)));
    setText(form.querySelector(".clips"), state.clips);
    next.dataset.go = state.next;
    setText(next, state.faults.length ? "Go on anyway" : NEXT[state.next]);
    const unknown = state.unknown_places.join(", ");
    const spelling = unknown && `Not a known place on the head: ${unknown}. Check the spelling, unless that input is unused.`;
    const warnings = [...state.faults.slice(0, 3), spelling].filter(Boolean);
    fill(root.querySelector(".warnings"), warnings, () => warnings.map((text) => element("li", "", text)));
  };
}

function wiringRow({ pin, place, where }) {
  const input = control("input", { name: "place", value: place, maxLength: 16, required: true });
  input.ariaLabel = `Place of ${pin}`;
  input.setAttribute("list", "places");
  return element("tr", "", control("th", { scope: "row" }, pin), element("td", "", input), element("td", "", where));
}

function learnView(root) {
  const form = onSubmit(root, (data) => request("set_commands", data.getAll("command")));

  return (state) => {
    const type = state.several ? "checkbox" : "radio";
    fill(form.querySelector(".choices div"), state, () =>
      state.movements.map(({ label, title, instruction }) =>
        choice({ type, name: "command", value: label, checked: state.commands.includes(label) }, title, instruction),
      ),
    );
    setText(form.querySelector("legend"), state.several ? "A movement for each command" : "One movement for your switch");
    setText(
      form.querySelector(".hint"),
      state.several
        ? "Each further command is harder, and needs new runs. The model that you have is kept."
        : "Choose both hands if you can imagine them, or else the feet: most people find those easier than one hand. You can add more commands once the first works.",
    );
  };
}
