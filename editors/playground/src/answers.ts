// Draws the answer to a command: a fracture as its square, a profile as a chart, and the rest as text.

import { html, svg } from "./dom";
import { code } from "./language";
import type { Answer, Row, Sample, Square } from "./protocol";

export function draw(answer: Answer): HTMLElement {
  switch (answer.shape) {
    case "text":
      return html("div", "answer", html("code", "", answer.text));
    case "problem":
      return html("div", `answer ${answer.severity}`, html("b", "", answer.kind), " ", html("code", "", answer.text));
    case "value": {
      const cost = answer.cost === "0" ? [] : [html("span", "cost", `cost ${answer.cost}`)];
      return html("div", "answer", code(answer.value), ...cost);
    }
    case "profile":
      return html("figure", "answer", html("figcaption", "", answer.headline), chart(answer.samples));
    case "fracture":
      return html("figure", "answer", ...(answer.square ? [square(answer.square)] : []), table(answer.rows));
  }
}

function table(rows: Row[]): HTMLElement {
  return html("dl", "", ...rows.flatMap((row) => [html("dt", "", row.caption), html("dd", "", code(row.text))]));
}

/** A grid of nine cells, so that long types wrap as any text does. */
function square({ corners, relation }: Square): HTMLElement {
  const corner = (text: string) => html("div", "corner", code(text));
  const across = (label: string) => html("div", "arrow across", label);
  const down = (label: string) => html("div", "arrow down", html("span", "", label));
  const cells = [
    [corner(corners[0]), across("true code"), corner(corners[1])],
    [down("before"), html("div", "relation", relation), down("after")],
    [corner(corners[2]), across("specification"), corner(corners[3])],
  ];
  return html("div", "square", ...cells.flat());
}

const CHART = { width: 440, height: 210, left: 52, right: 428, top: 26, bottom: 176 };

function chart(samples: Sample[]): SVGElement {
  const { width, height, left, right, top, bottom } = CHART;
  const largest = Math.max(1, ...samples.map((sample) => sample.size));
  const highest = Math.max(1, ...samples.flatMap((sample) => [Number(sample.cost), Number(sample.bound)]));
  const x = (size: number) => left + ((right - left) * size) / largest;
  const y = (cost: number) => bottom - ((bottom - top) * cost) / highest;
  const label = (at: { x: number; y: number }, anchor: string, text: string, kind = "") =>
    svg("text", { ...at, "text-anchor": anchor, class: kind }, text);
  const compact = new Intl.NumberFormat("en", { notation: "compact" });
  const grid = ticks(highest).flatMap((cost) => [
    svg("line", { x1: left, x2: right, y1: y(cost), y2: y(cost) }),
    label({ x: left - 8, y: y(cost) + 4 }, "end", compact.format(cost)),
  ]);
  const runs = samples.map(({ size, cost, bound }) =>
    svg("circle", { cx: x(size), cy: y(Number(cost)), r: 4 }, svg("title", {}, `size ${size}: ${cost} of ${bound}`)),
  );
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Cost against input size" },
    ...grid,
    ...ticks(largest).map((size) => label({ x: x(size), y: bottom + 16 }, "middle", String(size))),
    label({ x: (left + right) / 2, y: height - 2 }, "middle", "input size"),
    label({ x: left, y: 14 }, "start", "— bound", "bound"),
    label({ x: left + 70, y: 14 }, "start", "● costliest run", "run"),
    svg("polyline", { points: samples.map((sample) => `${x(sample.size)},${y(Number(sample.bound))}`).join(" ") }),
    ...runs,
  );
}

/** About five round numbers from 0 up to `limit`. */
function ticks(limit: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, limit / 5)));
  const step = power * ([1, 2, 5].find((factor) => limit / (factor * power) <= 5) ?? 10);
  return Array.from({ length: Math.floor(limit / step) + 1 }, (_, index) => index * step);
}
