// Drives the built playground in Chromium. Its files come from a plain server in a subfolder, as on any static host,
// and a request for anything else fails the test. With SCREENSHOTS=FOLDER, it also saves pictures.

import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { basename, delimiter, extname, join } from "node:path";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

/** @type {Record<string, string>} */
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };
const PATIENCE_MS = 120_000;
const PHONE = { viewport: { width: 390, height: 780 }, isMobile: true, hasTouch: true, deviceScaleFactor: 2 };
const LAPTOP = { viewport: { width: 1440, height: 860 } };

/** It takes far longer than any test, in little memory and stack. */
const ENDLESS = `def spin : Nat -> Nat -> Nat
  | 0, k => k + 1
  | n + 1, k => if spin n k == spin n (k + 1) then 0 else k + 1
`;

const server = createServer((request, response) => {
  const name = request.url?.endsWith("/") ? "index.html" : basename(request.url ?? "");
  const file = new URL(`../dist/${name}`, import.meta.url);
  if (!existsSync(file)) return response.writeHead(404).end();
  response.writeHead(200, { "content-type": TYPES[extname(name)] ?? "application/octet-stream" });
  response.end(readFileSync(file));
});
/** @type {import("playwright-core").Browser} */
let browser;
let address = "";

before(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  address = `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}/calf/`;
  const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  const args = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  browser = await chromium.launch({ executablePath, args });
});

after(async () => {
  await browser?.close();
  server.close();
});

/**
 * @param {string} name
 * @param {(page: Page) => Promise<void>} steps
 * @param {import("playwright-core").BrowserContextOptions} device
 */
function scenario(name, steps, device = LAPTOP) {
  test(name, async () => {
    const context = await browser.newContext(device);
    context.setDefaultTimeout(PATIENCE_MS);
    /** @type {string[]} */
    const faults = [];
    context.on("request", (request) => request.url().startsWith(address) || faults.push(request.url()));
    context.on("weberror", (error) => faults.push(String(error.error())));
    try {
      const page = await context.newPage();
      await page.goto(address);
      await see(page, "#status", "All checked");
      await steps(page);
      assert.deepEqual(faults, []);
    } finally {
      await context.close();
    }
  });
}

/** @type {(page: Page, selector: string, hasText: string | RegExp) => Promise<void>} */
const see = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

/** @type {(page: Page, text: string) => Promise<void>} */
async function write(page, text) {
  await page.locator(".cm-content").focus();
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.insertText(text);
}

/** @type {(page: Page, input: string) => Promise<void>} */
async function ask(page, input) {
  await page.locator("#input").fill(input);
  await page.keyboard.press("Enter");
}

/** @type {(page: Page, name: string) => Promise<unknown>} */
async function picture(page, name) {
  return process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}

scenario("the tour shows answers, phases, a square and a chart", async (page) => {
  await see(page, ".below", /ret 21\s*cost 3/);
  await page.locator(".cm-line", { hasText: "def enqueue" }).click();
  // A pointer that rests on a name opens a hover, which would cover what is clicked next.
  await page.mouse.move(0, 0);
  await see(page, "#view-notabs", "ret (front, n :: back)");
  await see(page, "#view-abs", "charge 1; ret (l ++ [n])");
  const [left, right] = await Promise.all(["#view-notabs", "#view-abs"].map((id) => page.locator(id).boundingBox()));
  assert.equal(left?.y, right?.y);
  await page.locator("#show-beh").check();
  await see(page, "#view-beh", "l ++ [n]");
  await page.locator("#show-beh").uncheck();
  await page.locator("#view-beh").waitFor({ state: "hidden" });

  await ask(page, ":fracture enqueue");
  await see(page, "#log .square", "specification");
  const [concrete, model] = ["F (List Nat × List Nat)", "F (List Nat)"];
  assert.deepEqual(await page.locator("#log .corner").allTextContents(), [concrete, concrete, model, model]);
  await picture(page, "square");
  await ask(page, ":profile isort");
  await see(page, "#log figcaption", "C(|l|, 2)");
  assert.ok((await page.locator("#log circle title").allTextContents()).includes("size 6: 15 of 15"));
  await picture(page, "chart");
});

scenario("every example checks", async (page) => {
  const options = await page.locator("#examples option:not([hidden])").all();
  assert.ok(options.length > 20);
  const failures = [];
  for (const option of options) {
    const name = await option.getAttribute("value");
    await page.locator("#examples").selectOption(name);
    await page.locator('#status:not([data-state="busy"])').waitFor();
    const isChecked = (await page.locator("#status").textContent()) === "All checked";
    if (!isChecked) failures.push(`${name}: ${await problems(page)}`);
  }
  assert.deepEqual(failures, []);
});

/** @type {(page: Page) => Promise<string>} */
const problems = (page) => page.locator("#problems").innerText();

scenario("errors and goals are in place, and a fix mends one", async (page) => {
  await write(page, "def a : Nat := /- 😀 e\u0301 -/ lenght [1]\ntheorem t (n : Nat) : n + 0 = n := ?goal");
  await see(page, "#status", "2 errors");
  assert.equal(await page.locator(".cm-lintRange-error").textContent(), "lenght");
  await see(page, "#goals", /n : Nat\s*⊢/);
  await page.locator(".cm-lintRange-error").hover();
  await page.locator(".cm-diagnosticAction").click();
  await see(page, "#status", "1 open goal");
  await see(page, ".cm-line", "length [1]");
});

scenario("bounds are inferred beside a definition and at the prompt", async (page) => {
  await write(page, "def walk : List Nat -> F Nat\n  | [] => ret 0\n  | _ :: l => charge 3; walk l\n");
  await see(page, ".inferred", /3.?\|l\|/);
  await ask(page, ":infer walk");
  await ask(page, "walk.cost [1, 2]");
  await see(page, "#log .answer", /^6$/);
  await ask(page, ":prove same (n : Nat) : n = n");
  await see(page, "#prompt-label", "prove>");
});

scenario("a backslash completes to its symbol", async (page) => {
  await write(page, "def ");
  await page.keyboard.type("\\alpha");
  await page.locator(".cm-tooltip-autocomplete li", { hasText: "α" }).click();
  await see(page, ".cm-line", "def α");
});

scenario("long work can be stopped, or overtaken by an edit", async (page) => {
  await write(page, ENDLESS);
  await ask(page, "spin 60 0");
  await see(page, "#status", "Running");
  await page.locator("#stop").click();
  await see(page, "#log .error", "interrupted");
  await ask(page, "spin 2 40");
  await see(page, "#log .answer", /^41$/);

  await write(page, `:set timeout none\n${ENDLESS}:eval spin 60 0`);
  await page.waitForTimeout(1000);
  await see(page, "#status", "Checking");
  await write(page, ":eval 6 * 7");
  await see(page, ".below", "42");
});

scenario("deep recursion is a limit error", async (page) => {
  const deep = "def down : Nat -> Nat\n  | 0 => 0\n  | n + 1 => 2 * down n + 1 - down 0\n";
  await write(page, `${deep}:eval down 100000000\n:eval 6 * 7`);
  await see(page, "#problems", /limit\s*line 4/);
  await see(page, ".below", "42");
  await ask(page, `${"(".repeat(9000)}1${")".repeat(9000)}`);
  await see(page, "#log .error", "limit");
  await ask(page, "down 3");
  await see(page, "#log .answer", /^7$/);
});

scenario("text survives a reload, travels in a link, and stays text", async (page) => {
  const markup = '<img src="x" id="injected"> é😀';
  await write(page, `/-- ${markup} -/\ndef mine : Nat := 7\n:doc mine`);
  await see(page, ".below", markup);
  await page.reload();
  await see(page, ".below", markup);
  await ask(page, markup);
  await see(page, "#log .error", "parse");
  await page.locator(".cm-line .defined").hover();
  await see(page, ".hover", markup);
  assert.equal(await page.locator("#injected").count(), 0);

  await page.locator("#share").click();
  await page.locator("#link").waitFor();
  const link = await page.locator("#link").inputValue();
  const visitor = await browser.newPage();
  visitor.setDefaultTimeout(PATIENCE_MS);
  await visitor.goto(link);
  await see(visitor, ".below", markup);
  await visitor.goto(link.slice(0, -9));
  await see(visitor, "#notices p", "damaged");
  await visitor.close();
});

scenario(
  "on a phone, each part fits the screen",
  async (page) => {
    await page.locator(".cm-line", { hasText: "def alpha" }).tap();
    await picture(page, "phone-code");
    await page.locator("#tab-inspector").tap();
    await see(page, "#subject", "alpha");
    await picture(page, "phone-phases");
    await page.locator("#tab-console").tap();
    await ask(page, ":fracture enqueue");
    await see(page, "#log .square", "true code");
    await picture(page, "phone-prompt");
    const overflows = (/** @type {Element} */ node) => node.scrollWidth > node.clientWidth;
    for (const part of ["html", "#log"]) assert.equal(await page.locator(part).evaluate(overflows), false, part);
  },
  PHONE,
);
