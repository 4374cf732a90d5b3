// Colours Calf, in the editor and in answers, by the rules of the VS Code grammar.

import { StreamLanguage, type StringStream, syntaxHighlighting } from "@codemirror/language";
import { highlightCode, tagHighlighter, tags } from "@lezer/highlight";
import grammar from "../../vscode/syntaxes/calf.tmLanguage.json";
import { html } from "./dom";

/** Each start of a scope's name, with the tag that CodeMirror knows it by and its class in the style sheet. */
const STYLES = [
  { scope: "comment", tag: tags.comment, class: "comment" },
  { scope: "keyword.other.command", tag: tags.meta, class: "command" },
  { scope: "invalid.hole", tag: tags.invalid, class: "hole" },
  { scope: "storage", tag: tags.definitionKeyword, class: "keyword" },
  { scope: "keyword.control", tag: tags.keyword, class: "keyword" },
  { scope: "support.constant", tag: tags.atom, class: "charge" },
  { scope: "support.function", tag: tags.macroName, class: "tactic" },
  { scope: "constant", tag: tags.number, class: "number" },
  { scope: "entity.name.function", tag: tags.labelName, class: "defined" },
  { scope: "entity.name.type", tag: tags.typeName, class: "type" },
  { scope: "keyword.operator", tag: tags.operator, class: "operator" },
];

const tokenName = (scope: string) => {
  const index = STYLES.findIndex((style) => scope.startsWith(style.scope));
  return index < 0 ? null : `calf${index}`;
};

const RULES = grammar.patterns.flatMap(({ name, match }) =>
  name && match ? [{ token: tokenName(name), pattern: new RegExp(match, "uy") }] : [],
);

function token(stream: StringStream, comments: { depth: number }): string | null {
  const opens = stream.match("/-");
  if (opens || comments.depth > 0) {
    if (opens) comments.depth++;
    else if (stream.match("-/")) comments.depth--;
    else stream.next();
    return tokenName("comment");
  }
  for (const rule of RULES) {
    rule.pattern.lastIndex = stream.pos;
    if (rule.pattern.test(stream.string) && rule.pattern.lastIndex > stream.pos) {
      stream.pos = rule.pattern.lastIndex;
      return rule.token;
    }
  }
  stream.next();
  return null;
}

const language = StreamLanguage.define({
  startState: () => ({ depth: 0 }),
  token,
  tokenTable: Object.fromEntries(STYLES.map((style, index) => [`calf${index}`, style.tag])),
  languageData: { commentTokens: { line: "--" }, closeBrackets: { brackets: ["(", "[", "{"] } },
});

const highlighter = tagHighlighter(STYLES);

export const calf = [language, syntaxHighlighting(highlighter)];

export function code(text: string): HTMLElement {
  const node = html("code", "");
  const put = (piece: string, classes = "") => node.append(classes ? html("span", classes, piece) : piece);
  highlightCode(text, language.parser.parse(text), highlighter, put, () => put("\n"));
  return node;
}
