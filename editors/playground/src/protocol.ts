// What the page asks of the checker, and what comes back. Offsets count UTF-16 units, as the editor's do.

export interface Extent {
  from: number;
  to: number;
}

export interface Fix extends Extent {
  title: string;
  replacement: string;
}

export interface Problem extends Extent {
  severity: "error" | "warning";
  kind: string;
  message: string;
  fixes: Fix[];
}

export interface Square {
  /** In reading order. */
  corners: [string, string, string, string];
  relation: string;
}

export interface Sample {
  size: number;
  cost: string;
  bound: string;
}

export interface Row {
  caption: string;
  text: string;
}

export type Answer =
  | { shape: "text"; text: string }
  | { shape: "problem"; severity: string; kind: string; text: string }
  | { shape: "value"; value: string; cost: string }
  | { shape: "profile"; headline: string; samples: Sample[] }
  | { shape: "fracture"; square: Square | null; rows: Row[] };

/** A definition that returns a computation. Its bound is shown at `at`. */
export interface Costed {
  name: string;
  at: number;
}

export interface Checked {
  problems: Problem[];
  answers: { at: number; answer: Answer }[];
  costed: Costed[];
}

export interface Focus {
  goals: string[];
  subject: string | null;
  views: { phase: string; text: string }[];
}

export interface Methods {
  check(request: { text: string }): Checked;
  bound(request: Costed): string | null;
  focus(request: { at: number }): Focus;
  hover(request: { at: number }): (Extent & { code: string[]; doc: string | null }) | null;
  complete(request: { text: string; at: number }): { from: number; options: { label: string; apply?: string }[] };
  prompt(request: { input: string }): { answers: Answer[]; prompt: string };
}

export type Request<M extends keyof Methods> = Parameters<Methods[M]>[0];
export type Result<M extends keyof Methods> = ReturnType<Methods[M]>;

export type ToWorker = { module: WebAssembly.Module; request: object };
/** After a crash the instance is of no more use. */
export type FromWorker = { result: unknown } | { crash: string };
