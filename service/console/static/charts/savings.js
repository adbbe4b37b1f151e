// The saving against the number of operations. Each point is a plan to pick.

import { el, svg } from "../dom.js";
import { reporting } from "../notices.js";
import { counted, figure } from "../words.js";
import { startStudy } from "../workspace.js";
import { frame, wholeTicks } from "./plot.js";

const SIZE = { width: 380, height: 170 };

export function savingsChart({ kind, request, result, plan }) {
  if (!(result.alternatives?.length > 1) || plan.loss_before_kw === null) return null;
  const points = result.alternatives.map((one) => [one.operations, plan.loss_before_kw - one.loss_kw, one]);
  const { x, y, axes } = frame(points, { ...SIZE, xName: "operations", xTicks: wholeTicks });
  const dot = ([operations, savingKw, { feasible }]) => {
    const isThis = operations === result.operations;
    const words = `${counted(operations, "operation")} save ${figure(savingKw)} kW${feasible ? "" : ", with violations"}${isThis ? " (this plan)" : ""}`;
    const canPick = !isThis && operations > 0;
    const shape = feasible ? "m-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0" : "m0-7l7 7-7 7-7-7z";
    const mark = svg(
      "path",
      {
        class: `option${isThis ? " chosen" : ""}${feasible ? "" : " violating"}`,
        d: `M${x(operations)} ${y(savingKw)}${shape}`,
        "aria-label": words,
        ...(canPick && { role: "button", tabindex: 0 }),
      },
      svg("title", {}, words),
    );
    if (!canPick) return mark;
    const pick = reporting(() =>
      startStudy(kind, { ...request, max_operations: operations, alternatives: false }),
    );
    mark.onclick = pick;
    mark.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      pick();
    };
    return mark;
  };
  const path = svg("path", {
    class: "trace",
    d: `M${points.map(([one, other]) => `${x(one)} ${y(other)}`).join("L")}`,
  });
  return el(
    "figure.savings",
    el(
      "figcaption",
      el("b", "Saving, kW"),
      el(
        "span.quiet",
        ` Pick a point for its plan.${points.some(([, , one]) => !one.feasible) ? " ◇ has violations." : ""}`,
      ),
    ),
    el("div.plot", svg("svg", { viewBox: `0 0 ${SIZE.width} ${SIZE.height}` }, axes, path, points.map(dot))),
  );
}
