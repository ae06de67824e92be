// The words and numbers about one job.

function showJob(detail, layout, workers) {
  const { status, report } = detail, done = status.state === "done";
  document.title = `${status.name} · ${status.state} · proxtile`;
  setText(byId("name"), status.name || status.id);
  setText(byId("state"), status.state);
  byId("state").className = `state ${status.state}`;
  const size = layout?.shape?.filter((length, axis) => length > 1 || axis > 2).join(" × ");
  setText(byId("about"), [size, report.method, status.kernels, `job\u00a0${status.id}`, status.waiting].filter(Boolean).join(" · "));
  byId("cancel").hidden = ended(status);
  byId("download").hidden = !(done && layout?.download);
  byId("download").href = jobPath(status.id, `/result?token=${encodeURIComponent(token)}`);
  byId("progress").hidden = ended(status);
  byId("progress").value = status.fraction;

  const warnings = [status.error, ...report.warnings ?? []].filter(Boolean);
  setChildren(byId("warnings"), warnings.map((text) => element("li", {}, sentence(text))));
  setChildren(byId("facts"), factsOf(detail).map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))));
  setText(byId("kept"), keptOf(status));
  const events = [{ time: status.submitted, text: "submitted" }, ...report.events ?? []];
  setPairs(byId("events"), events.reverse().map((event) => [clock(event.time), sentence(event.text)]));
  setPairs(byId("settings"), [...layout?.output ? [["output", layout.output]] : [], ...Object.entries(report.settings ?? {})]);

  byId("convergence").hidden = Boolean(status.localize);
  drawPlot(detail);
  drawMaps(detail, layout, workers);
}

function setPairs(list, pairs) {
  setChildren(list, pairs.map((pair) => element("li", {}, ...pair.map((text) => element("span", {}, text)))));
}

function factsOf({ status, report }) {
  const done = status.state === "done";
  const problems = [status.localize ? "Frames done" : "Problems done", `${whole(status.problems_done)} of ${whole(status.problems)}`];
  const iteration = ended(status) ? ["Iterations", whole(status.iteration)]
    : ["Iteration", `${whole(status.iteration)} of ${whole(status.max_iterations)}`];
  return [
    status.localize ? problems : iteration,
    status.localize ? ["Checkpoints", "each batch"] : ["Objective F", digits(status.objective, 7)],
    ["Time spent", duration(status.seconds)],
    done && report.stop_reason ? ["Stopped by", report.stop_reason] : ["Time left", timeLeft(status) || "–"],
    status.problems > 1 && !status.localize ? problems : ["Workers", whole(status.workers)],
    ["Recoveries", whole(status.recoveries)],
  ];
}

function keptOf(status) {
  const newest = status.checkpoint_iteration > 0 ? `, the newest at iteration ${whole(status.checkpoint_iteration)}` : "";
  const checkpoints = status.checkpoints > 0 ? count(status.checkpoints, "checkpoint") + newest : "No checkpoint";
  return `${status.localize ? "Each finished batch of frames is kept" : checkpoints}. ` +
    `${status.recoveries > 0 ? count(status.recoveries, "recovery", "recoveries") : "No recovery"}.`;
}

// Problems are numbered by time, then channel, then plane. The plane is null for a whole stack.
function placeOf(layout, problem) {
  const perTime = layout.channels.reduce((sum, channel) => sum + channel.problems, 0);
  let channel = 0, plane = problem % perTime;
  while (plane >= layout.channels[channel].problems) plane -= layout.channels[channel++].problems;
  return { time: Math.floor(problem / perTime), channel, plane: layout.channels[channel].problems > 1 ? plane : null };
}

const channelName = (layout, channel) => layout.channels[channel].name || `channel ${channel}`;
