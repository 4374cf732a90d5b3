// Starts the page, and connects its controls.

import { Checker } from "./checker";
import { byId } from "./dom";
import { notify, Prompt, showStatus } from "./panels";
import { Playground } from "./playground";
import { link, recall, takeShared } from "./storage";

/** The shipped scripts by path, which the build supplies. */
declare const EXAMPLES: Record<string, string>;

const TOUR = "tour";

function offerExamples(playground: Playground): void {
  const menu = byId<HTMLSelectElement>("examples");
  const names = [TOUR, ...Object.keys(EXAMPLES).filter((name) => name !== TOUR)];
  menu.append(...names.map((name) => new Option(name.replaceAll("_", " ").replaceAll("/", ": "), name)));
  menu.onchange = () => {
    const isOwnWork = !Object.values(EXAMPLES).includes(playground.editor.text);
    playground.editor.load(EXAMPLES[menu.value] ?? "");
    if (isOwnWork) notify("Undo in the editor brings your own text back.");
    menu.value = "";
  };
}

async function share(text: string): Promise<void> {
  const field = byId<HTMLInputElement>("link");
  field.value = await link(text);
  byId<HTMLDialogElement>("sharing").showModal();
  field.select();
  // Without the clipboard, the link is still there to be copied by hand.
  await navigator.clipboard?.writeText(field.value).then(
    () => notify("The link is on the clipboard."),
    () => {},
  );
}

async function openShared(playground: Playground): Promise<void> {
  try {
    const text = await takeShared();
    if (text !== null) playground.editor.load(text);
  } catch {
    notify("This link is damaged or too long, so its text cannot be shown.");
  }
}

async function main(): Promise<void> {
  const loading = Checker.load();
  const playground = new Playground(recall() ?? EXAMPLES[TOUR] ?? "", loading);
  offerExamples(playground);
  new Prompt((input) => playground.prompt(input));
  byId("stop").onclick = () => playground.stop();
  byId("again").onclick = () => playground.check();
  byId("share").onclick = () => share(playground.editor.text);
  byId("problems").addEventListener("click", () => byId("tab-code").click(), { capture: true });
  window.onhashchange = () => openShared(playground);
  await openShared(playground);
  await playground.check();
}

main().catch((error) => showStatus("bad", `Cannot start: ${error.message}`));
