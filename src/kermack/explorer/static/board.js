// A report's blocks on the page. Plots are kept from one answer to the next, so that only their data changes.
import { fill, h } from "./dom.js";

const touch = matchMedia("(pointer: coarse)").matches;
const decoder = new DOMParser();

export class Board {
  #plots = [];
  #places = [];
  #hidden = new Set();

  constructor() {
    this.warnings = h("div", { role: "alert" });
    this.body = h("div");
    this.element = h("div.board", {}, this.warnings, this.body);
    this.body.addEventListener("click", ({ target }) => this.#toggle(target.closest(".legend button")));
    this.body.addEventListener("toggle", () => this.#draw(false), true);
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw(false))).observe(this.element);
  }

  async show({ html, plots, warnings }) {
    const open = [...this.body.querySelectorAll("details[open] > summary")].map((each) => each.textContent);
    fill(this.warnings, warnings.map((text) => h("p.warning", {}, text)));
    this.body.innerHTML = html; // the report's template has escaped all text in it
    for (const summary of this.body.querySelectorAll("summary")) summary.parentNode.open = open.includes(summary.textContent);
    for (const each of this.body.querySelectorAll(".legend button")) {
      each.setAttribute("aria-pressed", !this.#hidden.has(each.dataset.label));
    }
    const frames = [...this.body.querySelectorAll(".plot")];
    this.#places.splice(frames.length).forEach((place) => Plotly.purge(place));
    frames.forEach((frame, index) => {
      frame.removeAttribute("id");
      frame.append((this.#places[index] ??= h("div")));
    });
    this.#plots = plots;
    await this.#draw(true);
  }

  clear() {
    return this.show({ html: "", plots: [], warnings: [] });
  }

  #toggle(button) {
    if (!button) return;
    const shown = this.#hidden.delete(button.dataset.label);
    if (!shown) this.#hidden.add(button.dataset.label);
    button.setAttribute("aria-pressed", shown);
    this.#draw(true);
  }

  #isHidden(trace) {
    return this.#hidden.size && this.#hidden.has(decoder.parseFromString(trace.name, "text/html").body.textContent);
  }

  #draw(changed) {
    const widths = this.#places.map((place) => place.parentNode.clientWidth);
    return Promise.all(
      this.#plots.map(({ data, layout, config }, index) => {
        const [place, width] = [this.#places[index], widths[index]];
        if (changed) place.stale = true;
        if (!width || (!place.stale && place.layout.width === width)) return null;
        place.stale = false;
        return Plotly.react(
          place,
          data.map((trace) => ({ ...trace, visible: !this.#isHidden(trace) })),
          // On a phone a drag must scroll the page, not zoom the chart.
          { ...withFixedMargins(layout), width, dragmode: touch ? false : "zoom" },
          { ...config, responsive: false, displayModeBar: touch ? false : "hover" },
        );
      }),
    );
  }
}

/** Measured margins cost a second drawing, and make the axes jump as a slider moves. */
function withFixedMargins(given) {
  const layout = structuredClone(given);
  const { xaxis, yaxis } = layout;
  xaxis.automargin = yaxis.automargin = false;
  layout.margin = { ...layout.margin, l: yaxis.title.text ? 68 : 50, b: 44 };
  return layout;
}
