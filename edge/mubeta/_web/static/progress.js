// Progress over the days: a chart, and the same figures as a table.

import { control, element, fill, percent, setText, shape, tenths } from "./dom.js";

const MOST_ROWS = 14;
const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [220, 44, 12, 12, 28];
// Each series has its own line and marker, so that colour is never needed.
const SERIES = {
  recognised: { of: (day) => day.balanced_accuracy, marker: (x, y) => shape("circle", { cx: x, cy: y, r: 4 }) },
  hits: {
    of: (day) => (day.n_attempts ? day.n_hits / day.n_attempts : null),
    marker: (x, y) => shape("rect", { x: x - 4, y: y - 4, width: 8, height: 8 }),
  },
};

export function progressView(root) {
  const chart = root.querySelector(".chart");

  return ({ days, summary }, board) => {
    root.hidden = !days.length && board.guide.step !== "progress";
    setText(root.querySelector(".summary"), summary);
    root.querySelector(".days").hidden = !days.length;
    const width = Math.round(chart.getBoundingClientRect().width);
    chart.setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
    fill(chart, [days, width], () => (days.length ? drawChart(days, width) : []));
    fill(root.querySelector("tbody"), days, () => days.slice(-MOST_ROWS).reverse().map(dayRow));
  };
}

function drawChart(days, width) {
  const times = days.map(({ day }) => Date.parse(day) || 0);
  const span = times.at(-1) - times[0];
  const xOf = (index) => LEFT + 8 + (width - LEFT - RIGHT - 16) * (span ? (times[index] - times[0]) / span : 0.5);
  const yOf = (share) => TOP + (HEIGHT - TOP - BOTTOM) * (1 - share);
  const grid = [0, 0.25, 0.5, 0.75, 1].flatMap((share) => [
    shape("path", { class: "grid", d: `M${LEFT} ${yOf(share)}H${width - RIGHT}` }),
    shape("text", { x: LEFT - 6, y: yOf(share), class: "end" }, percent(share)),
  ]);
  const dates = (span ? [[0, "start"], [days.length - 1, "end"]] : [[0, ""]]).map(([index, anchor]) =>
    shape("text", { x: xOf(index), y: HEIGHT - 10, class: anchor }, days[index].day),
  );
  const lines = Object.entries(SERIES).map(([name, { of, marker }]) => {
    const points = days.flatMap((day, index) => (of(day) === null ? [] : [[xOf(index), yOf(of(day))]]));
    return shape("g", { class: name }, shape("polyline", { points: points.join(" ") }), ...points.map((at) => marker(...at)));
  });
  return [...grid, ...dates, ...lines];
}

function dayRow(day) {
  const cells = [
    String(day.n_trials),
    percent(day.balanced_accuracy),
    percent(day.n_hits / day.n_attempts),
    percent(day.n_wrong / day.n_attempts),
    tenths(day.rest_s >= 10 ? (60 * day.n_false) / day.rest_s : NaN),
  ];
  return element("tr", "", control("th", { scope: "row" }, day.day), ...cells.map((text) => element("td", "number", text)));
}
