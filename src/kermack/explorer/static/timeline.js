// When an intervention is in force: a bar with a handle at each end, and the days typed.
import { field, h, typed } from "./dom.js";

/** Edits `from` and `until` of an intervention, or `on` if it has that. No `until` means to the end. */
export function timeline(intervention, last, changed, dateOf) {
  const keys = "on" in intervention ? ["on"] : ["from", "until"];
  const labels = { on: "On day", from: "From day", until: "Until day" };
  const [bar, dates] = [h("span.stretch"), h("p.hint")];
  const day = (key) => Math.min(Math.max(Number(intervention[key] ?? (key === "until" ? last : 0)) || 0, 0), last);

  function put(key, value) {
    intervention[key] = value ?? (key === "until" ? undefined : 0);
    show();
    changed(boxes[keys.indexOf(key)]);
  }

  function drag(key, value) {
    if (key === "until") put(key, value >= last ? undefined : Math.max(value, day("from") + 1));
    else put(key, key === "from" ? Math.min(value, day("until") - 1) : value);
  }

  function show() {
    keys.forEach((key, index) => {
      handles[index].value = day(key);
      boxes[index].value = intervention[key] ?? "";
    });
    bar.style.left = `${(100 * day(keys[0])) / last}%`;
    bar.style.right = `${100 - (100 * day(keys.at(-1))) / last}%`;
    dates.textContent = dateOf ? keys.map((key) => dateOf(day(key))).join(" to ") : "";
  }

  const boxes = keys.map((key) =>
    typed("", (value) => put(key, value), { inputMode: "numeric", placeholder: key === "until" ? "the end" : "" }),
  );
  const handles = keys.map((key) =>
    h("input", {
      type: "range",
      min: 0,
      max: last,
      "aria-label": `${labels[key]}, slider`,
      oninput: ({ target }) => drag(key, +target.value),
    }),
  );
  show();
  return h(
    "div.timeline",
    {},
    h("div.track", {}, h("span.rail", {}, bar), handles),
    h("div.pair", {}, keys.map((key, index) => field(labels[key], boxes[index]))),
    dates,
  );
}
