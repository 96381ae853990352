// Building elements. Text always goes in as text, never as markup.
let count = 0;

export const newId = () => `control-${++count}`;

/** h("p.note", { title: "x" }, "text", child): properties where the element has them, else attributes. */
export function h(tag, options = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined || value === null) continue;
    if (key in element) element[key] = value;
    else element.setAttribute(key, value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

export const button = (tag, text, onclick, options) => h(tag, { type: "button", onclick, ...options }, text);

/** A label, its input, and a place beside it for a message. */
export function field(label, input) {
  input.id ||= newId();
  return h("div.field", {}, h("label", { htmlFor: input.id }, label), input, messageFor(input));
}

export function messageFor(...inputs) {
  const message = h("p.message", { id: newId(), "aria-live": "polite" });
  for (const input of inputs) input.setAttribute("aria-describedby", message.id);
  return message;
}

/** Put a message beside an input, or with no text take it away. */
export function tell(input, text = "", tone = "bad") {
  const message = document.getElementById(input.getAttribute("aria-describedby"));
  if (!message) return false;
  message.textContent = text;
  message.dataset.tone = tone;
  input.setAttribute("aria-invalid", Boolean(text) && tone === "bad");
  if (text) message.closest("details")?.setAttribute("open", "");
  return true;
}

/** `choices` are [value, label] pairs. */
export function select(choices, value, change) {
  const options = choices.map(([value, label]) => h("option", { value }, label));
  const input = h("select", { onchange: () => change(input.value, input) }, options);
  input.value = value ?? "";
  return input;
}

/** `change` gets a number where the text is one, undefined where it is empty, and else the text. */
export function typed(value, change, options) {
  const input = h("input", { type: "text", value: value ?? "", autocomplete: "off", spellcheck: false, ...options });
  input.onchange = () => change(parsed(input.value), input);
  return input;
}

export function parsed(written) {
  const text = written.trim();
  // Only 1,000 and the like lose their commas: 0,500 and 1,5 may hold a decimal comma, and are refused.
  const plain = /^-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(text) ? text.replaceAll(",", "") : text;
  return text === "" ? undefined : /^[-+.\de]+$/i.test(plain) && Number.isFinite(+plain) ? +plain : text;
}

export function tick(label, checked, change, note) {
  const input = h("input", { type: "checkbox", checked, onchange: () => change(input.checked, input) });
  return h("label.tick", {}, input, h("span", {}, label, note && h("small", {}, note)));
}

/** Buttons of which one is pressed. */
export function switcher(tag, label, choices, current, change) {
  const buttons = choices.map(([value, text]) => button("button", text, () => change(value), { value }));
  const element = h(tag, { role: "group", "aria-label": label }, buttons);
  element.press = (value) => buttons.forEach((each) => each.setAttribute("aria-pressed", each.value === value));
  element.press(current);
  return element;
}

export const section = (title, ...children) => h("section", {}, h("h2", {}, title), children);

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A file input behind a button-like label, so that it works by keyboard too. */
export function filePicker(tag, label, options, take) {
  const input = h("input.unseen", { type: "file", ...options });
  input.onchange = () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) take(files, input);
  };
  return h("div", {}, h(tag, {}, input, label), messageFor(input));
}
