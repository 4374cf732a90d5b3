// The HTML of the goals panel.

import { randomUUID } from "node:crypto";

/** The answer to the server's `calf/focus` request. */
export interface Focus {
  goals: string[];
  subject: string | null;
  views: { phase: string; text: string }[];
}

const CAPTIONS: Record<string, string> = { notabs: "Implementation", abs: "Specification", beh: "Behaviour" };

const STYLE = `
  h2 { font-size: 1em; margin: 1.4em 0 0.5em; }
  pre { font: var(--vscode-editor-font-size) var(--vscode-editor-font-family); white-space: pre-wrap; margin: 0.4em 0;
    padding: 0.7em; background: var(--vscode-textCodeBlock-background); }
  .views { display: flex; flex-wrap: wrap; gap: 0 1em; }
  section { flex: 1 1 20em; }
  label { margin-right: 1em; }`;

/** The page is replaced whenever the cursor moves, so the switches live in the webview's state. */
const SCRIPT = `
  const api = acquireVsCodeApi();
  const shown = api.getState() ?? { notabs: true, abs: true };
  for (const box of document.querySelectorAll("input")) {
    const apply = () => { document.getElementById(box.name).hidden = !box.checked; };
    box.checked = Boolean(shown[box.name]);
    box.addEventListener("change", () => { shown[box.name] = box.checked; api.setState(shown); apply(); });
    apply();
  }`;

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function phases({ subject, views }: Focus): string {
  if (subject === null) return "";
  const rows = views.map(({ phase, text }) => {
    const [name, caption] = [escaped(phase), escaped(CAPTIONS[phase] ?? phase)];
    return {
      box: `<label><input type="checkbox" name="${name}"> ${caption}</label>`,
      view: `<section id="${name}"><h2>${caption} (${name})</h2><pre>${escaped(text)}</pre></section>`,
    };
  });
  return `<h2>Phases of ${escaped(subject)}</h2>${rows.map((row) => row.box).join("")}
    <div class="views">${rows.map((row) => row.view).join("")}</div>`;
}

export function page(focus: Focus | null): string {
  const nonce = randomUUID();
  const goals = focus?.goals.map((goal) => `<pre>${escaped(goal)}</pre>`).join("");
  return `<!doctype html><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'nonce-${nonce}'; script-src 'nonce-${nonce}'">
    <style nonce="${nonce}">${STYLE}</style>
    <h2>Goals</h2>${goals || "<p>Put the cursor on a hole or a tactic.</p>"}
    ${focus ? phases(focus) : ""}
    <script nonce="${nonce}">${SCRIPT}</script>`;
}
