// Runs the checker's WebAssembly, one request at a time. It is given a clock and random numbers, but no files.

import { ConsoleStdout, File, OpenFile, WASI } from "@bjorn3/browser_wasi_shim";
import type { FromWorker, ToWorker } from "./protocol";

interface Exports {
  memory: WebAssembly.Memory;
  reserve(length: number): number;
  respond(): number;
  buffer(): number;
}

/** Where a browser has this, a call through it runs on a stack of its own, which is twice a worker's in Chromium. */
const { promising } = WebAssembly as { promising?: (call: () => number) => () => Promise<number> };

/**
 * The checker can measure only the stack in its own memory, but each call also takes a frame of the browser's stack.
 * In Chromium, evaluation runs out of this much of the first before it runs out of the second.
 */
const STACK_BYTES = (promising ? 900 : 400) << 10;

let instance: Promise<Exports> | undefined;

async function instantiate(module: WebAssembly.Module): Promise<Exports> {
  const log = ConsoleStdout.lineBuffered(console.error);
  const wasi = new WASI([], [`STACK_BYTES=${STACK_BYTES}`], [new OpenFile(new File([])), log, log], { debug: false });
  const { exports } = await WebAssembly.instantiate(module, { wasi_snapshot_preview1: wasi.wasiImport });
  const checker = exports as unknown as Exports;
  wasi.initialize({ exports: checker });
  return checker;
}

async function call(checker: Exports, request: object): Promise<unknown> {
  // Memory may grow during a call, which voids every earlier view of it.
  const view = (address: number, length: number) => new Uint8Array(checker.memory.buffer, address >>> 0, length);
  const wellFormed = (_: string, value: unknown) => (typeof value === "string" ? withoutLoneSurrogates(value) : value);
  const bytes = new TextEncoder().encode(JSON.stringify(request, wellFormed));
  view(checker.reserve(bytes.length), bytes.length).set(bytes);
  const length = await (promising?.(checker.respond) ?? checker.respond)();
  return JSON.parse(new TextDecoder().decode(view(checker.buffer(), length)));
}

function withoutLoneSurrogates(text: string): string {
  return text.replace(/\p{Surrogate}/gu, "\uFFFD");
}

function cause(error: unknown): string {
  // Chromium and Safari throw a RangeError when the stack runs out, and Firefox an InternalError.
  const isDeep = error instanceof Error && ["RangeError", "InternalError"].includes(error.name);
  return isDeep ? "the recursion is too deep" : `the checker ran out of memory or failed (${error})`;
}

self.onmessage = async ({ data }: MessageEvent<ToWorker>) => {
  let answer: FromWorker;
  try {
    instance ??= instantiate(data.module);
    answer = { result: await call(await instance, data.request) };
  } catch (error) {
    answer = { crash: cause(error) };
  }
  self.postMessage(answer);
};
