// Pinned scenarios: copies of the one being edited, which later changes leave alone.
import { button, fill, h, messageFor } from "./dom.js";
import { kindOf } from "./interventions.js";

function worded(each) {
  const kind = kindOf(each);
  const percent = typeof each.by === "number" && Math.round(100 * (each.by - 1));
  const what = {
    by: `${[each.scale].flat().join(", ")} ${percent === false ? `× ${each.by}` : `${percent > 0 ? "+" : ""}${percent}%`}`,
    to: `${each.set} = ${each.to}`,
  }[kind] ?? `${each.move.replace("->", "→")}: ${each[kind]}${kind === "per_day" ? " a day" : ""}`;
  const days = "on" in each ? `on day ${each.on}` : each.until === undefined ? `from day ${each.from}` : `days ${each.from} to ${each.until}`;
  return `${what}, ${days}`;
}

/** `holder.pinned` is edited. `values()` gives the values to pin; `restore(pin)` puts one back on the controls. */
export function pins({ holder, values, changed, restore }) {
  const list = h("ul.pins");
  const add = button("button", "Pin this scenario", () => {
    let number = 1;
    while (holder.pinned.some(({ name }) => name === `pinned ${number}`)) number++;
    holder.pinned.push(structuredClone({ name: `pinned ${number}`, set: values(), interventions: holder.interventions }));
    render();
    changed(add);
  });

  function row(pin, index) {
    const name = h("input", { type: "text", value: pin.name, maxLength: 100, "aria-label": `Name of pinned scenario ${index + 1}` });
    name.onchange = () => ((pin.name = name.value), changed(name));
    const unpin = () => {
      holder.pinned.splice(index, 1);
      render();
      add.focus();
      changed();
    };
    const parts = [...pin.interventions.map(worded), ...Object.entries(pin.set).map(([key, value]) => `${key} = ${value}`)];
    return h(
      "li",
      {},
      name,
      button("button.quiet", "Load", () => restore(structuredClone(pin)), { "aria-label": `Load pinned scenario ${index + 1}` }),
      button("button.quiet", "Remove", unpin, { "aria-label": `Remove pinned scenario ${index + 1}` }),
      h("small", {}, parts.join("; ") || "the study's own values"),
      messageFor(name),
    );
  }

  const render = () => fill(list, holder.pinned.map(row));
  render();
  return h("div", {}, list, add, messageFor(add));
}
