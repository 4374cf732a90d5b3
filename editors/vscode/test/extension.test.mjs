// Tests the packed extension as far as that is possible without VS Code: its contents, its grammar under VS Code's own
// tokenizer, and its panel.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";

const path = (/** @type {string} */ name) => fileURLToPath(new URL(`../${name}`, import.meta.url));

test("the package holds every file that its manifest names", () => {
  const { main, contributes } = JSON.parse(readFileSync(path("package.json"), "utf8"));
  // A zip file lists its members' names uncompressed.
  const archive = readFileSync(path("dist/calf.vsix"), "latin1");
  for (const file of [main, contributes.grammars[0].path, contributes.languages[0].configuration]) {
    assert.ok(archive.includes(`extension/${file}`), file);
  }
  execFileSync(process.execPath, ["--check", path(main)]);
});

test("the grammar tells keywords, costs, holes and nested comments apart", async () => {
  await oniguruma.loadWASM(readFileSync(createRequire(import.meta.url).resolve("vscode-oniguruma/release/onig.wasm")));
  const file = path("syntaxes/calf.tmLanguage.json");
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => textmate.parseRawGrammar(readFileSync(file, "utf8"), file),
  });
  const line = "def α₁ : F Nat := charge 2; define f.cost ?h /- a /- b -/ if -/ by simp -- end";
  const { tokens = [] } = (await registry.loadGrammar("source.calf"))?.tokenizeLine(line, textmate.INITIAL) ?? {};
  const expected = {
    "def ": "storage.type",
    α: "entity.name.function",
    Nat: "entity.name.type",
    charge: "support.constant.cost",
    define: "meta.name",
    cost: "meta.name",
    "?h": "invalid.hole",
    "if ": "comment.block",
    by: "keyword.control",
    simp: "support.function.tactic",
    end: "comment.line.double-dash",
  };
  for (const [text, scope] of Object.entries(expected)) {
    assert.equal(tokens.find((token) => token.endIndex > line.indexOf(text))?.scopes.at(-1), `${scope}.calf`, text);
  }
});

test("the panel shows goals and phases as text", async () => {
  const [bundle] = buildSync({ entryPoints: [path("src/page.ts")], format: "esm", write: false }).outputFiles;
  const { page } = await import(`data:text/javascript,${encodeURIComponent(bundle?.text ?? "")}`);
  const html = page({ goals: ["⊢ a <b> c"], subject: "f", views: [{ phase: "abs", text: "</pre><img>" }] });
  assert.match(html, /⊢ a &#60;b&#62; c/);
  assert.match(html, /name="abs"> Specification/);
  assert.doesNotMatch(html, /<img>/);
});
