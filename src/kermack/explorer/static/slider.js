// A value with a slider, a typed box and a way back.
import { button, h, messageFor, newId, tell, typed } from "./dom.js";

export const tidy = (value, digits = 10) => +value.toPrecision(digits);

const written = (value) =>
  typeof value !== "number" ? value : Math.abs(value) >= 1e4 ? value.toLocaleString("en-US") : String(tidy(value, 6));

/** The ends and step of a slider; one that spans many powers of ten moves by ratios. Null if none fits. */
export function scaleFor(value, min, max) {
  if (typeof value !== "number") return min != null && max != null ? scaleFor(max, min, max) : null;
  const low = Math.min(min ?? Math.min(0, 3 * value), value);
  const high = Math.max(max ?? (value > 0 ? tidy(3 * value, 2) : value < 0 ? 0 : 100), value);
  if (low >= high) return null;
  const least = low > 0 ? low : value / 100;
  if (low >= 0 && least > 0 && high / least >= (low > 0 ? 1e4 : 1e6)) {
    return { min: Math.floor(Math.log10(least)), max: Math.log10(high), step: 0.02, log: true, low, high };
  }
  const step = 10 ** Math.floor(Math.log10((high - low) / 100));
  return { min: low, max: high, step: step === 10 ? 1 : step };
}

/**
 * `change(value, input)` gets a number or typed text. With `original`, a button goes back to that value.
 * Values outside `min` and `max` are allowed, with a word of caution.
 */
export function slider({ label, name, unit, value, original, min, max, scale, change }) {
  scale = scale === undefined ? scaleFor(original ?? value, min, max) : scale;
  const spoken = name ? `${label} (${name})` : label;
  const box = typed("", (given) => put(given ?? original ?? value, box), { id: newId(), "aria-label": spoken });
  const range = scale && h("input", { type: "range", min: scale.min, max: scale.max, step: scale.step });
  const reset = button("button.reset", "↺", () => (put(original, box), box.focus()), {
    "aria-label": `Reset ${spoken}`,
    title: `Back to ${written(original)}`,
  });
  const element = h(
    "div.slider",
    {},
    h("label", { htmlFor: box.id }, label, " ", name && h("code", {}, name)),
    h("div.row", { className: scale ? "row" : "row wide" }, range, box, h("span.unit", {}, unit), reset),
    messageFor(box),
  );

  function show(given, from) {
    const isNumber = typeof given === "number";
    box.value = written(given);
    if (range && isNumber && from !== range) range.value = scale.log ? Math.log10(given || 1e-300) : given;
    range?.setAttribute("aria-valuetext", `${written(given)} ${unit ?? ""}`.trim());
    element.classList.toggle("changed", original !== undefined && given !== original);
    const outside = isNumber && given !== original && (given < (min ?? -Infinity) || given > (max ?? Infinity));
    const usual = max == null ? `from ${written(min)}` : min == null ? `up to ${written(max)}` : `${written(min)} to ${written(max)}`;
    const caution = () => tell(box, outside ? `This is outside the usual range, ${usual}.` : "", "caution");
    if (box.isConnected) caution();
    else if (outside) queueMicrotask(caution);
  }

  function put(given, from) {
    show(given, from);
    change(given, box);
  }

  if (range) {
    range.setAttribute("aria-label", `${spoken}, slider`);
    range.oninput = () => {
      const at = +range.value;
      put(scale.log ? Math.min(Math.max(tidy(10 ** at, 3), scale.low), scale.high) : tidy(at), range);
    };
  }
  show(value);
  return element;
}
