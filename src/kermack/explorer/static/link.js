// The page's whole state, kept in its address as #v1.BASE64URL(JSON). Links of version 1 must always open.
import { Problem } from "./api.js";

const VERSION = "v1";

export const newStudy = (source) => ({
  ...source, // model: a catalog name or a file's name; text: that file's contents
  view: "curves",
  set: {},
  interventions: [],
  pinned: [],
  compare: [],
  log: false,
  together: false,
  capacity: true,
  chance: {},
  map: {},
});

export const newForecast = () => ({
  view: "data",
  files: [],
  reading: {},
  set: {},
  interventions: [],
  pinned: [],
});

export const newState = (source) => ({ mode: "study", study: newStudy(source), forecast: newForecast() });

export const damagedLink = () =>
  new Problem({ cause: "this link is damaged or cut short, so the page starts afresh", cure: "Copy all of it again." });

export function readLink(source) {
  if (!location.hash) return newState(source);
  const [version, code] = location.hash.slice(1).split(".");
  if (/^v\d+$/.test(version) && version !== VERSION) {
    throw new Problem({ cause: "a later Kermack made this link, so the page starts afresh", cure: "Upgrade to open it." });
  }
  try {
    const bytes = Uint8Array.from(atob(code.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
    const { mode, study, forecast } = JSON.parse(new TextDecoder().decode(bytes));
    if (version !== VERSION || typeof study.model !== "string") throw damagedLink();
    return { mode, study: { ...newStudy(), ...study }, forecast: { ...newForecast(), ...forecast } };
  } catch {
    throw damagedLink();
  }
}

let timer = null;

/** Browsers limit how often the address may change, so while a slider moves it changes a few times a second. */
export function keepLink(state) {
  if (timer) return void (timer.again = state);
  writeLink(state);
  timer = { again: null };
  setTimeout(() => {
    const { again } = timer;
    timer = null;
    if (again) keepLink(again);
  }, 150);
}

export function writeLink(state) {
  const bytes = new TextEncoder().encode(JSON.stringify(state));
  const code = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  history.replaceState(null, "", `#${VERSION}.${code.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`);
}
