// Bundles the page into dist/, beside checker.wasm. With --serve [PORT], then serves it to this machine.

import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { context } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));
const scripts = join(here, "../../scripts");
const paths = readdirSync(scripts, { recursive: true, encoding: "utf8" }).filter((path) => path.endsWith(".calf"));

/** The page has no folders, so a script's neighbours are imported by their shipped names. */
function standalone(/** @type {string} */ path) {
  return readFileSync(join(scripts, path), "utf8").replace(/^import ([\w.]+)/gm, (line, name) => {
    const neighbour = join(dirname(path), ...name.split("."));
    return paths.includes(`${neighbour}.calf`) ? `import scripts.${neighbour.replaceAll(sep, ".")}` : line;
  });
}

const examples = paths.sort().map((path) => [path.replace(/\.calf$/, ""), standalone(path)]);

const bundler = await context({
  absWorkingDir: here,
  entryPoints: ["src/index.html", "src/main.ts", "src/worker.ts", "src/style.css"],
  loader: { ".html": "copy" },
  define: { EXAMPLES: JSON.stringify(Object.fromEntries(examples)) },
  outdir: "dist",
  bundle: true,
  minify: true,
  charset: "utf8",
});
await bundler.rebuild();

const [flag, port = "8000"] = process.argv.slice(2);
if (flag === "--serve") {
  const server = await bundler.serve({ servedir: join(here, "dist"), host: "127.0.0.1", port: Number(port) });
  console.log(`The playground is at http://127.0.0.1:${server.port}/`);
} else {
  await bundler.dispose();
}
