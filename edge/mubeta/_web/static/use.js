// The step Use: the form that chooses and tests each command's outputs.

import { control, element, fill } from "./dom.js";
import { request } from "./link.js";

export function useView(root) {
  const form = root.querySelector("form");

  form.onsubmit = (event) => event.preventDefault();
  // Only the field that changed is sent, so that the rest of the settings file stays as it is.
  form.onchange = ({ target: { name, value, dataset } }) => {
    const text = value.trim();
    const chosen = name === "hold" ? text === "hold" || null : name === "gpio" && text ? Math.round(text) : text || null;
    request("set_output", { name, command: dataset.command ?? null, value: chosen });
  };

  return (state) => {
    const saved = state.outputs;
    const showsPins = state.has_pins || Boolean(saved.gpio); // so that a pin can always be cleared
    const showsKeys = Boolean(state.key_names) || Object.keys(saved.keys ?? {}).length > 0;
    fill(form.querySelector("datalist"), state.key_names, (names) => (names ?? []).map((name) => new Option(name)));
    fill(form.querySelector(".wires"), [state.commands, showsKeys, showsPins], () =>
      state.commands.map((command) => commandRow(command, showsKeys, showsPins)),
    );
    fill(form.elements.serial, state.ports, (ports) => [new Option("None", ""), ...ports.map((path) => new Option(path))]);
    // Each field shows the saved value, which undoes a refused choice. A field that has the focus is left alone.
    for (const input of form.querySelectorAll("input, select")) {
      const value = input.dataset.command ? own(saved[input.name], input.dataset.command) : saved[input.name];
      if (input.type === "radio") input.checked = Boolean(value) === (input.value === "hold");
      else if (input !== document.activeElement) input.value = value ?? "";
      input.disabled = state.locked; // an open drop-down list would receive mubeta's own key presses
    }
    form.querySelector(".locked").hidden = !state.locked;
    form.querySelector(".no-keys").hidden = Boolean(state.key_names);
  };
}

const own = (table, key) => (table && Object.hasOwn(table, key) ? table[key] : null);

function commandRow(command, showsKeys, showsPins) {
  const field = (words, properties) => {
    const input = control("input", { ...properties, ariaLabel: `${words} for ${command}` });
    input.dataset.command = command;
    if (properties.name === "keys") input.setAttribute("list", "keys");
    return element("label", "", words, input);
  };
  const test = control("button", { type: "button", ariaLabel: `Test ${command}` }, "Test");
  test.onclick = () => request("test", command);
  return element(
    "div",
    "wire",
    element("h3", "", command),
    ...(showsKeys ? [field("Key", { name: "keys", placeholder: "none", autocapitalize: "off" })] : []),
    ...(showsPins ? [field("Pi pin", { name: "gpio", type: "number", min: 0, max: 53, placeholder: "none" })] : []),
    test,
  );
}
