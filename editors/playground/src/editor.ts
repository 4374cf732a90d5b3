// The CodeMirror editor, with errors, answers and bounds shown in place.

import { acceptCompletion, autocompletion, type CompletionSource, closeBrackets } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching } from "@codemirror/language";
import { type Diagnostic, lintGutter, lintKeymap, setDiagnostics } from "@codemirror/lint";
import { searchKeymap } from "@codemirror/search";
import { type Range, StateEffect, StateField } from "@codemirror/state";
import {
  Decoration,
  type DecorationSet,
  EditorView,
  highlightActiveLineGutter,
  hoverTooltip,
  keymap,
  lineNumbers,
  WidgetType,
} from "@codemirror/view";
import { draw } from "./answers";
import { html } from "./dom";
import { calf, code } from "./language";
import type { Checked, Problem, Result } from "./protocol";

export interface Host {
  edited(): void;
  moved(): void;
  hover(at: number): Promise<Result<"hover"> | undefined>;
  complete(at: number): Promise<Result<"complete"> | undefined>;
}

/** Widgets with one key look alike, so a recheck redraws only those that changed. */
class Widget extends WidgetType {
  constructor(
    private readonly key: string,
    readonly toDOM: () => HTMLElement,
  ) {
    super();
  }

  override eq(other: Widget): boolean {
    return this.key === other.key;
  }
}

/** Decorations that move with the text until they are replaced. */
function layer() {
  const replace = StateEffect.define<Range<Decoration>[]>();
  const field = StateField.define<DecorationSet>({
    create: () => Decoration.none,
    update(marks, transaction) {
      const fresh = transaction.effects.find((effect) => effect.is(replace));
      return fresh ? Decoration.set(fresh.value, true) : marks.map(transaction.changes);
    },
    provide: (self) => EditorView.decorations.from(self),
  });
  return { field, replace };
}

const answers = layer();
const bounds = layer();

function tooltips(host: Host) {
  return hoverTooltip(async (_, at) => {
    const found = await host.hover(at);
    if (!found) return null;
    const parts = [...found.code.map(code), ...(found.doc ? [html("p", "", found.doc)] : [])];
    return { pos: found.from, end: found.to, above: true, create: () => ({ dom: html("div", "hover", ...parts) }) };
  });
}

function completions(host: Host): CompletionSource {
  return async (context) => {
    if (!context.explicit && !context.matchBefore(/\\\S*|\p{L}[\p{L}\p{N}_'.]+/u)) return null;
    const found = await host.complete(context.pos);
    return found ? { ...found, validFor: /^\\?[\p{L}\p{N}_'.]*$/u } : null;
  };
}

function diagnostic(problem: Problem): Diagnostic {
  const actions = problem.fixes.map((fix) => ({
    name: fix.title,
    // The problem may have moved since it was found, and the fix with it.
    apply(view: EditorView, from: number) {
      const shift = from - problem.from;
      view.dispatch({ changes: { from: fix.from + shift, to: fix.to + shift, insert: fix.replacement } });
    },
  }));
  const { from, to, message, kind } = problem;
  return { from, to, message, actions, source: kind, severity: kind === "hole" ? "info" : problem.severity };
}

export class Editor {
  private readonly view: EditorView;

  constructor(parent: HTMLElement, text: string, host: Host) {
    const completionKeys = [{ key: "Tab", run: acceptCompletion }];
    const extensions = [
      [lineNumbers(), highlightActiveLineGutter(), lintGutter(), EditorView.lineWrapping],
      [history(), bracketMatching(), closeBrackets(), calf, answers.field, bounds.field, tooltips(host)],
      autocompletion({ override: [completions(host)], icons: false }),
      keymap.of([...completionKeys, ...defaultKeymap, ...historyKeymap, ...searchKeymap, ...lintKeymap]),
      EditorView.contentAttributes.of({ "aria-label": "Calf source" }),
      EditorView.updateListener.of((update) => {
        if (update.docChanged) host.edited();
        else if (update.selectionSet) host.moved();
      }),
    ];
    this.view = new EditorView({ parent, doc: text, extensions });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  get cursor(): number {
    return this.view.state.selection.main.head;
  }

  lineNumber(at: number): number {
    return this.view.state.doc.lineAt(at).number;
  }

  /** Replaces the text by an edit that can be undone. */
  load(text: string): void {
    const changes = { from: 0, to: this.view.state.doc.length, insert: text };
    const effects = [answers.replace.of([]), bounds.replace.of([])];
    this.view.dispatch({ changes, effects, selection: { anchor: 0 }, scrollIntoView: true });
    this.view.dispatch(setDiagnostics(this.view.state, []));
  }

  goTo(at: number): void {
    const anchor = Math.min(at, this.view.state.doc.length);
    this.view.dispatch({ selection: { anchor }, effects: EditorView.scrollIntoView(anchor, { y: "center" }) });
    this.view.focus();
  }

  showChecked(checked: Checked): void {
    const drawn = checked.answers.map(({ at, answer }) =>
      this.afterLine(at, new Widget(JSON.stringify(answer), () => html("div", "below", draw(answer))), true),
    );
    this.view.dispatch(setDiagnostics(this.view.state, checked.problems.map(diagnostic)), {
      effects: answers.replace.of(drawn),
    });
  }

  showBounds(found: { at: number; bound: string }[]): void {
    const drawn = found.map(({ at, bound }) =>
      this.afterLine(at, new Widget(bound, () => html("span", "cost inferred", bound)), false),
    );
    this.view.dispatch({ effects: bounds.replace.of(drawn) });
  }

  private afterLine(at: number, widget: Widget, block: boolean): Range<Decoration> {
    return Decoration.widget({ widget, block, side: 1 }).range(this.view.state.doc.lineAt(at).to);
  }
}
