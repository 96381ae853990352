// Talking to the server.
import { capitalised, h } from "./dom.js";

export class Problem extends Error {
  constructor({ cause, where = "", line = "", cure = "" }) {
    super([/^\w+ /.test(cause) ? `${capitalised(cause)}.` : `${cause}.`, cure].join(" ").trim());
    Object.assign(this, { where, line });
  }

  /** With its place too, where that is in a file. */
  get inFull() {
    const place = /^(the page|--|$)/.test(this.where) ? "" : `${this.where}: `;
    return place + this.message + (this.line && `\n${this.line}`);
  }
}

const lost = () => new Problem({ cause: "the explorer has stopped", cure: "Start it again with: kermack explore" });

async function post(path, body, signal) {
  const response = await fetch(`api/${path}`, { method: "POST", body, signal }).catch((error) => {
    throw signal?.aborted ? error : lost();
  });
  if (!response.ok) throw new Problem({ cause: await response.text() });
  return response;
}

/** An answer is lines of JSON: any progress, then a result or an error. Aborting stops the work. */
export async function ask(task, request, { signal, progress } = {}) {
  const response = await post(task, JSON.stringify(request), signal);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let [rest, last] = ["", {}];
  for (;;) {
    const { value, done } = await reader.read().catch((error) => {
      throw signal?.aborted ? error : lost();
    });
    if (done) break;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const line of lines) {
      last = JSON.parse(line);
      if (last.progress) progress?.(last.progress);
    }
  }
  if (last.result) return last.result;
  throw last.error ? new Problem(last.error) : lost();
}

export async function upload(file, limit) {
  if (file.size > limit) {
    const cause = `the file ${file.name} is larger than the explorer's limit of ${limit / 2 ** 20} MiB`;
    throw new Problem({ cause, cure: "Keep only what you need of it, or use the kermack command." });
  }
  const { id } = await (await post("upload", file)).json();
  return { id, name: file.name };
}

export function save({ name, content }) {
  const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))]));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
