// Decides when the checker runs, and takes its results to the editor and the panels.

import { type Checker, Crashed, Stopped } from "./checker";
import { byId } from "./dom";
import { Editor, type Host } from "./editor";
import { showFocus, showProblems, showStatus } from "./panels";
import type { Answer, Checked, Costed, Methods, Problem, Request, Result } from "./protocol";
import { remember } from "./storage";

const TYPING_PAUSE_MS = 150;
/** How long an edit waits for the check before it. A restart loses what was checked, so it is not done at once. */
const PATIENCE_MS = 1500;

export class Playground implements Host {
  readonly editor: Editor;
  /** Counts edits, so that a result for an older text is dropped. */
  private version = 0;
  /** The version that the checker holds. */
  private checked: number | undefined;
  /** A version whose check was stopped or crashed. Only the user starts it again. */
  private abandoned: number | undefined;
  private running: Promise<unknown> = Promise.resolve();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private problems: Problem[] = [];

  constructor(
    text: string,
    private readonly loading: Promise<Checker>,
  ) {
    this.editor = new Editor(byId("editor"), text, this);
  }

  edited(): void {
    this.version++;
    remember(this.editor.text);
    showStatus("busy", "Checking…");
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.check(), TYPING_PAUSE_MS);
  }

  async moved(): Promise<void> {
    const [at, version] = [this.editor.cursor, this.version];
    await new Promise(requestAnimationFrame);
    if (at !== this.editor.cursor || this.checked !== version) return;
    const focus = await this.query("focus", { at });
    if (focus && version === this.version) showFocus(focus);
  }

  async hover(at: number) {
    return this.checked === this.version ? this.query("hover", { at }) : undefined;
  }

  complete(at: number) {
    return this.query("complete", { text: this.editor.text, at });
  }

  async stop(): Promise<void> {
    clearTimeout(this.timer);
    if (this.checked !== this.version) this.abandoned = this.version;
    this.checked = undefined;
    (await this.loading).restart();
    showStatus("idle", "Stopped");
  }

  async check(): Promise<void> {
    clearTimeout(this.timer);
    const checker = await this.loading;
    const version = this.version;
    showStatus("busy", "Checking…");
    const impatience = setTimeout(() => version === this.version && checker.restart(), PATIENCE_MS);
    await this.running;
    clearTimeout(impatience);
    if (version !== this.version) return;
    const result = checker.call("check", { text: this.editor.text });
    this.running = result.catch(() => {});
    try {
      const checked = await result;
      if (version !== this.version) return;
      [this.checked, this.abandoned] = [version, undefined];
      this.show(checked);
      this.moved();
      this.findBounds(checked.costed, version);
    } catch (error) {
      if (error instanceof Crashed && version === this.version) this.showCrash(error);
      else if (!(error instanceof Stopped || error instanceof Crashed)) throw error;
    }
  }

  async prompt(input: string): Promise<Result<"prompt">> {
    if (this.checked !== this.version && this.abandoned !== this.version) await this.check();
    showStatus("busy", "Running…");
    try {
      const result = await (await this.loading).call("prompt", { input });
      if (this.checked === this.version) this.showVerdict();
      else if (this.abandoned === this.version) showStatus("idle", "Not checked");
      return result;
    } catch (error) {
      const text = error instanceof Crashed ? error.message : "interrupted";
      if (this.checked !== undefined) this.showVerdict();
      this.checked = undefined;
      const answer: Answer = { shape: "problem", severity: "error", kind: "limit", text };
      return { answers: [answer], prompt: "calf>" };
    }
  }

  /** A question on the side, which may go unanswered. */
  private async query<M extends keyof Methods>(method: M, request: Request<M>): Promise<Result<M> | undefined> {
    try {
      return await (await this.loading).call(method, request);
    } catch (error) {
      if (error instanceof Crashed) this.checked = undefined;
      return undefined;
    }
  }

  /** One request at a time, so that anything else waits for at most one inference. */
  private async findBounds(costed: Costed[], version: number): Promise<void> {
    const found = [];
    for (const definition of costed) {
      const bound = await this.query("bound", definition);
      if (version !== this.version || this.checked !== version) return;
      if (bound) found.push({ at: definition.at, bound });
    }
    this.editor.showBounds(found);
  }

  private showCrash({ message }: Crashed): void {
    [this.checked, this.abandoned] = [undefined, this.version];
    const problem: Problem = { from: 0, to: 0, severity: "error", kind: "limit", message, fixes: [] };
    this.show({ problems: [problem], answers: [], costed: [] });
  }

  private show(checked: Checked): void {
    this.problems = checked.problems;
    this.editor.showChecked(checked);
    showProblems(
      checked.problems,
      (at) => this.editor.lineNumber(at),
      (at) => this.editor.goTo(at),
    );
    this.showVerdict();
  }

  private showVerdict(): void {
    const errors = this.problems.filter((problem) => problem.severity === "error");
    const noun = errors.every((error) => error.kind === "hole") ? "open goal" : "error";
    if (errors.length === 0) showStatus("good", "All checked");
    else showStatus("bad", `${errors.length} ${noun}${errors.length === 1 ? "" : "s"}`);
  }
}
