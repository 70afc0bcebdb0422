// The step Ask: the form in which a carer chooses a question, and the editor for boards of answers.

import { choice, control, element, fill, setText } from "./dom.js";
import { request } from "./link.js";
import { speechControl } from "./question.js";
import { keepScreenOn } from "./senses.js";

const MOST_OPTIONS = 12;
const OWN = ""; // in place of a board's name, for options that are typed
const ACTIONS = { "": "Nothing more", opens: "Open the board", key: "Press the key", pin: "Raise the pin", send: "Send the command" };

export function askView(root) {
  const form = root.querySelector(".asking");
  const drawSpeech = speechControl(form);
  const drawEditor = boardEditor(root.querySelector(".editor"));

  form.onsubmit = (event) => {
    event.preventDefault();
    const { text, board, options } = form.elements;
    const typed = options.value.split("\n").map((line) => line.trim()).filter(Boolean);
    const asked = text.value.trim() || (board.value === form.elements.board[0].value ? "" : board.value);
    request("ask", { text: asked, board: board.value === OWN ? null : board.value, options: typed });
    keepScreenOn();
  };
  form.querySelector(".check").onclick = () => {
    request("check");
    keepScreenOn();
  };
  form.elements.meant.onchange = ({ target }) => request("set_meant", target.value ? Number(target.value) : null);

  return (state, board) => {
    const chosen = form.elements.board?.value;
    fill(form.querySelector(".choices div"), state.boards, (boards) => {
      const name = boards.some((each) => each.name === chosen) ? chosen : boards[0].name;
      const radio = (value) => ({ type: "radio", name: "board", value, checked: value === name });
      return [
        ...boards.map((each) => choice(radio(each.name), each.name, each.options.map(({ text }) => text).join(" · "))),
        choice(radio(OWN), "Other options", "Type them for this question only"),
      ];
    });
    form.querySelector(".typed").hidden = form.elements.board.value !== OWN;
    form.querySelector(".meant").hidden = !board.guide.simulated;
    if (form.elements.meant !== document.activeElement) form.elements.meant.value = state.meant ?? "";
    setText(form.querySelector(".checked"), state.check);
    drawSpeech(state.spoken);
    drawEditor(state.boards.slice(1));
  };
}

function boardEditor(form) {
  const rows = form.querySelector(".rows");
  const { which, name } = form.elements;
  let boards = [];

  function show(board) {
    name.value = board?.name ?? "";
    rows.replaceChildren(...(board?.options ?? [{}, {}]).map(optionRow));
  }

  which.onchange = () => show(boards.find((each) => each.name === which.value));
  form.querySelector(".add").onclick = () => {
    if (rows.children.length < MOST_OPTIONS) rows.appendChild(optionRow({}, rows.children.length)).querySelector("input").focus();
  };
  form.querySelector(".delete").onclick = () => request("delete_board", which.value);
  form.onsubmit = (event) => {
    event.preventDefault();
    const options = [...rows.children]
      .map((row) => [...row.querySelectorAll("input, select")].map(({ value }) => value.trim()))
      .filter(([text]) => text)
      .map(([text, action, target]) => ({ text, action, target: action ? target : "" }));
    request("save_board", { name: name.value.trim(), options });
  };
  show();

  return (saved) => {
    boards = saved;
    fill(which, saved, () => {
      const option = ({ name: text }) => new Option(text, text, false, text === name.value.trim());
      return [new Option("A new board", ""), ...saved.map(option)];
    });
    fill(form.querySelector("datalist"), saved, () => saved.map((each) => new Option(each.name)));
    form.querySelector(".delete").hidden = !which.value;
    form.querySelector(".add").ariaDisabled = rows.children.length >= MOST_OPTIONS;
  };
}

function optionRow({ text = "", action = "", target = "" }, index) {
  const number = index + 1;
  const actions = Object.entries(ACTIONS).map(([value, words]) => new Option(words, value, false, value === action));
  const select = control("select", { ariaLabel: `What option ${number} does` }, ...actions);
  const what = control("input", { value: target, maxLength: 60, ariaLabel: `Board, key, pin or command of option ${number}` });
  select.onchange = () => {
    what.hidden = !select.value;
    if (select.value === "opens") what.setAttribute("list", "board-names");
    else what.removeAttribute("list");
  };
  select.onchange();
  const words = control("input", { value: text, maxLength: 60, placeholder: `Option ${number}`, ariaLabel: `Option ${number}` });
  return element("div", "option-row", words, select, what);
}
