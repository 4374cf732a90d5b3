// What stands beside the editor: goals, problems, phases, and the prompt with its log.

import { draw } from "./answers";
import { byId, html } from "./dom";
import { code } from "./language";
import type { Answer, Focus, Problem } from "./protocol";

const MOST_PROBLEMS = 50;

export function showFocus({ goals, subject, views }: Focus): void {
  byId("goals").replaceChildren(...goals.map((goal) => html("div", "goal", code(goal))));
  byId("subject").textContent = subject ?? "";
  byId("phases").classList.toggle("empty", subject === null);
  for (const { phase, text } of views) byId(`view-${phase}`).replaceChildren(code(text));
}

export function showProblems(problems: Problem[], line: (at: number) => number, goTo: (at: number) => void): void {
  const row = ({ from, kind, severity, message }: Problem) => {
    const caption = [html("b", "", kind), html("span", "line", `line ${line(from)}`)];
    const button = html("button", `answer ${severity} of-${kind}`, ...caption, html("code", "", message));
    button.onclick = () => goTo(from);
    return button;
  };
  byId("problems").replaceChildren(...problems.slice(0, MOST_PROBLEMS).map(row));
}

export function showStatus(state: "busy" | "good" | "bad" | "idle", text: string): void {
  const status = byId("status");
  status.dataset.state = state;
  status.textContent = text;
  byId("stop").hidden = state !== "busy";
  byId("again").hidden = state !== "idle";
}

export function notify(text: string): void {
  const notice = html("p", "", text);
  byId("notices").replaceChildren(notice);
  setTimeout(() => notice.remove(), 5000);
}

export class Prompt {
  private readonly field = byId<HTMLTextAreaElement>("input");
  private readonly history: string[] = [];
  private recalled = 0;

  constructor(private readonly run: (input: string) => Promise<{ answers: Answer[]; prompt: string }>) {
    byId("ask").onsubmit = (event) => {
      event.preventDefault();
      this.submit();
    };
    this.field.onkeydown = (event) => this.pressed(event);
  }

  private pressed(event: KeyboardEvent): void {
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (event.key === "Enter" && !event.shiftKey && !event.isComposing) {
      this.submit();
    } else if (step && (!this.field.value.includes("\n") || this.field.value === this.history[this.recalled])) {
      this.recalled = Math.max(0, Math.min(this.history.length, this.recalled + step));
      this.field.value = this.history[this.recalled] ?? "";
    } else {
      return;
    }
    event.preventDefault();
  }

  private async submit(): Promise<void> {
    const input = this.field.value;
    if (!input.trim()) return;
    this.recalled = this.history.push(input);
    this.field.value = "";
    const [log, label] = [byId("log"), byId("prompt-label")];
    const exchange = html("div", "exchange", html("div", "asked", `${label.textContent} `, code(input)));
    log.append(exchange);
    log.scrollTop = log.scrollHeight;
    const { answers, prompt } = await this.run(input);
    exchange.append(...answers.map(draw));
    label.textContent = prompt;
    exchange.scrollIntoView({ block: "start" });
  }
}
