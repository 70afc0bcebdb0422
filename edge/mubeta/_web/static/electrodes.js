// The Electrodes view: a head map and a table. Each verdict has a shape and a word as well as a colour.

import { element, fill, setText, shape } from "./dom.js";
import { request } from "./link.js";

const HEAD_RADIUS = 100;
const SPARE_COLUMNS = 8; // inputs with no known place are lined up under the head
const SPARE_STEP = 30;
const OUTLINES = {
  good: () => shape("circle", { r: 11.5 }),
  fair: () => shape("path", { d: "M0-13 13 0 0 13-13 0Z" }),
  bad: () => shape("rect", { x: -11, y: -11, width: 22, height: 22, rx: 2 }),
  unknown: () => shape("circle", { r: 11.5 }),
};

export function electrodesView(root, traces) {
  const map = root.querySelector("svg");
  const measure = root.querySelector(".measure");
  measure.onclick = () => request("measure_impedance");

  return (state, board) => {
    const inputs = board.channels.map((name, index) => ({
      number: index + 1,
      name,
      place: state.places[index],
      verdict: "unknown",
      ...state.electrodes[index],
    }));
    const spareRows = Math.ceil(inputs.filter((input) => !input.place).length / SPARE_COLUMNS);
    map.setAttribute("viewBox", `-130 -130 260 ${256 + spareRows * SPARE_STEP}`);
    fill(map.querySelector(".electrodes"), inputs, markers);
    fill(root.querySelector("tbody"), inputs, (all) => all.flatMap(tableRows));
    fill(root.querySelector(".warnings"), state.warnings, (texts) =>
      texts.map((text) => element("li", "", text)),
    );
    setText(root.querySelector(".tally"), tally(state));
    measure.hidden = !state.may_measure;
    measure.disabled = !board.active || !board.connected;
    measure.ariaDisabled = state.measuring; // `disabled` would drop the keyboard's focus
    traces.draw();
  };
}

function tally({ measuring, electrodes }) {
  if (measuring) return "Measuring. Keep still.";
  if (!electrodes.length) return "Waiting for signal";
  const good = electrodes.filter((electrode) => electrode.verdict === "good");
  return `${good.length} of ${electrodes.length} are good`;
}

function markers(inputs) {
  const spare = inputs.filter((input) => !input.place);
  return inputs.map((input) => {
    const [x, y] = input.place
      ? [input.place[0] * HEAD_RADIUS, -input.place[1] * HEAD_RADIUS]
      : sparePlace(spare.indexOf(input), spare.length);
    const label = input.place && input.name.length <= 4 ? input.name : String(input.number);
    return shape(
      "g",
      { class: input.verdict, transform: `translate(${x} ${y})` },
      shape("title", {}, `${input.name}: ${input.verdict}`),
      OUTLINES[input.verdict](),
      shape("text", {}, label),
    );
  });
}

function sparePlace(index, count) {
  const column = (index % SPARE_COLUMNS) - (Math.min(count, SPARE_COLUMNS) - 1) / 2;
  return [column * SPARE_STEP, 138 + Math.floor(index / SPARE_COLUMNS) * SPARE_STEP];
}

function tableRows(input) {
  const figure = (value, digits) => element("td", "number", value?.toFixed(digits) ?? "–");
  const name = element("th", "", element("span", "note", input.number), input.name);
  name.scope = "row";
  const word = input.verdict === "unknown" ? "–" : input.verdict;
  const row = element(
    "tr",
    "",
    name,
    element("td", "verdict", element("i", `mark ${input.verdict}`), word),
    figure(input.amplitude_uv, 1),
    figure(input.mains_uv, 1),
    figure(input.impedance_kohm, 0),
  );
  if (!input.advice) return [row];
  const advice = element("td", "note", input.advice);
  advice.colSpan = 5;
  return [row, element("tr", "advice", advice)];
}
