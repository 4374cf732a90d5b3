// The page's handle on the worker. Work is stopped by ending the worker, since a static page shares no memory with it.

import type { FromWorker, Methods, Request, Result } from "./protocol";

/** The request was dropped by `restart`. */
export class Stopped extends Error {}

/** The checker died of this request, and has forgotten the text. */
export class Crashed extends Error {}

interface Job {
  request: { method: keyof Methods };
  resolve(result: unknown): void;
  reject(error: Error): void;
}

export class Checker {
  private worker: Worker | undefined;
  /** The first job is the one that is running. */
  private jobs: Job[] = [];

  constructor(private readonly module: WebAssembly.Module) {}

  static async load(): Promise<Checker> {
    // Not `compileStreaming`, which fails on a host that does not know the file's media type.
    const response = await fetch("checker.wasm");
    if (!response.ok) throw new Error(`checker.wasm: ${response.status} ${response.statusText}`);
    return new Checker(await WebAssembly.compile(await response.arrayBuffer()));
  }

  call<M extends keyof Methods>(method: M, request: Request<M>): Promise<Result<M>> {
    return new Promise((resolve, reject) => {
      this.jobs.push({ request: { method, ...request }, resolve: (result) => resolve(result as Result<M>), reject });
      if (this.jobs.length === 1) this.sendNext();
    });
  }

  /** Drops every request, and with them all that the checker knows. */
  restart(): void {
    this.worker?.terminate();
    this.worker = undefined;
    for (const job of this.jobs.splice(0)) job.reject(new Stopped());
  }

  private sendNext(): void {
    const job = this.jobs[0];
    if (!job) return;
    this.worker ??= this.spawn();
    this.worker.postMessage({ module: this.module, request: job.request });
  }

  private spawn(): Worker {
    const worker = new Worker("worker.js");
    worker.onmessage = ({ data }: MessageEvent<FromWorker>) => worker === this.worker && this.finish(data);
    worker.onerror = () => worker === this.worker && this.finish({ crash: "the worker cannot start" });
    return worker;
  }

  private finish(answer: FromWorker): void {
    const job = this.jobs.shift();
    if ("crash" in answer) {
      job?.reject(new Crashed(answer.crash));
      this.restart();
    } else {
      job?.resolve(answer.result);
      this.sendNext();
    }
  }
}
