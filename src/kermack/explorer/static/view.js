// One view of the results. It asks for one answer at a time, always for the latest state.
import { Problem, ask } from "./api.js";
import { Board } from "./board.js";
import { h, tell } from "./dom.js";
import { isCancel, working } from "./status.js";

export class View {
  #control = null; // of the request under way
  #asked = null; // the last request, as text
  #touched = null; // the input changed last
  #blamed = null; // the input that a message stands beside

  /** `request()` gives what to ask for; `received(answer)` and `failed(problem)` hear the outcome. */
  constructor(task, label, request, { received, failed } = {}) {
    Object.assign(this, { task, label, request, received, failed, board: new Board() });
    this.problem = h("p.problem", { role: "alert" });
    this.options = h("div.options");
    this.element = h("div.view", { hidden: true }, this.options, this.problem, this.board.element);
    this.element.dataset.task = task;
  }

  stop() {
    this.#control?.abort();
  }

  /** `input` is the control that was changed: if the answer is a refusal, it is shown there. */
  async refresh(input) {
    this.#touched = input ?? null;
    if (this.#control) return;
    this.element.setAttribute("aria-busy", true);
    let request;
    while ((request = JSON.stringify(this.request())) !== this.#asked && request) {
      this.#asked = request;
      this.#control = new AbortController();
      try {
        const work = (options) => ask(this.task, JSON.parse(request), options);
        const answer = await working(this.label, work, this.#control);
        this.#complain(null);
        this.received?.(answer);
        await this.board.show(answer);
      } catch (error) {
        if (!isCancel(error) && !(error instanceof Problem)) console.error(error);
        if (!isCancel(error) && JSON.stringify(this.request()) !== request) continue;
        this.#asked = null;
        this.#complain(isCancel(error) ? new Problem({ cause: "this was cancelled" }) : error, isCancel(error));
        break;
      }
    }
    this.#control = null;
    this.element.setAttribute("aria-busy", false);
  }

  #complain(problem, cancelled) {
    const old = this.#blamed;
    // A fault stays beside the control that brought it, while others are moved.
    const same = problem && old?.input.isConnected && old.message === problem.message;
    if (old) tell(old.input);
    const input = problem && (this.failed?.(problem, cancelled) ?? (cancelled ? null : same ? old.input : this.#touched));
    const told = input?.isConnected && tell(input, problem.message);
    this.#blamed = told ? { input, message: problem.message } : null;
    const outdated = problem && this.board.body.firstChild ? " The results below are from before this." : "";
    this.problem.textContent = problem ? (told ? problem.message : (problem.inFull ?? problem.message)) + outdated : "";
    this.element.classList.toggle("outdated", Boolean(outdated));
  }
}
