// Saying that the page is working, and what went wrong.
import { Problem } from "./api.js";
import { button, fill, h } from "./dom.js";

const QUIET_MS = 400; // quicker work shows nothing

export function notify(problem) {
  const notice = document.getElementById("notice");
  if (!problem) return fill(notice);
  if (!(problem instanceof Problem)) throw problem;
  fill(notice, h("p", {}, problem.inFull), button("button", "Dismiss", () => notify()));
}

/** Run `work({ signal, progress })`, with a progress bar and a cancel button if it takes a while. */
export async function working(label, work, control = new AbortController()) {
  const [text, bar] = [h("span", {}, label), h("progress", { "aria-label": label })];
  const row = h("div", {}, text, bar, button("button", "Cancel", () => control.abort()));
  const timer = setTimeout(() => document.getElementById("status").append(row), QUIET_MS);
  const progress = ({ task, share }) => {
    text.textContent = task;
    if (share > 0 && share < 1) bar.value = share;
    else bar.removeAttribute("value");
  };
  try {
    return await work({ signal: control.signal, progress });
  } finally {
    clearTimeout(timer);
    row.remove();
  }
}

export const isCancel = (error) => error.name === "AbortError";
