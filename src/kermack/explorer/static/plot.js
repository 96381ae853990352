// One chart. Drawing its axes takes most of Plotly's time, so they are left alone while only the curves move.
const touch = matchMedia("(pointer: coarse)").matches;
const ROUND_TOPS = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10];
const AT_ONCE = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
const frames = new WeakMap(); // for each chart, all that was drawn in it but the curves' heights

export function draw(place, data, given, config, width) {
  // On a phone a drag must scroll the page, not zoom the chart.
  const layout = { ...steadied(given), width, dragmode: touch ? false : "zoom" };
  if (layout.xaxis.type === "date") layout.xaxis.nticks = Math.max(3, Math.floor(width / 90)); // or they slant
  const onlyLines = data.every(({ mode, fill }) => mode === "lines" && !fill);
  const frame = JSON.stringify([layout, data.map(({ y, ...rest }) => rest)]);
  const same = onlyLines && frames.get(place) === frame;
  frames.set(place, frame);
  if (same) return Plotly.animate(place, { data: data.map(({ y }) => ({ y })) }, AT_ONCE);
  return Plotly.react(place, data, layout, { ...config, responsive: false, displayModeBar: touch ? false : "hover" });
}

/** Fixed margins and a round top, so that it is the curve that moves with a slider, and not the axes. */
function steadied(given) {
  const layout = structuredClone(given);
  const { xaxis, yaxis } = layout;
  for (const axis of [xaxis, yaxis]) Object.assign(axis, { automargin: false, ticklabeloverflow: "allow" });
  layout.margin = { ...layout.margin, l: yaxis.title.text ? 72 : 54, r: 22, b: 44 };
  const [low, high] = yaxis.range ?? [];
  if (yaxis.type === "log" && yaxis.range) yaxis.range = [Math.floor(4 * low) / 4, Math.ceil(4 * high) / 4];
  else if (low === 0 && !yaxis.tickformat) {
    const power = 10 ** Math.floor(Math.log10(high));
    yaxis.range = [0, power * ROUND_TOPS.find((top) => top >= high / power)];
  }
  return layout;
}
