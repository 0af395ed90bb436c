// Draws the runs in #explorer-data. Users' text only ever goes in as text.
"use strict";
(() => {
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const element = name => document.getElementById(`explore-${name}`);
  const COLOURS = ["#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#7f6a3f", "#555555"];
  const FAILED = "#d5310a";
  const CONFIG = { displaylogo: false, responsive: true, showSendToCloud: false };
  const MOST_LINES = 40;
  let picked = null; // [run, point]

  // Plotly reads tags in its labels.
  const text = value => String(value).replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const titled = (label, unit) => text(unit ? `${label} (${unit})` : label);
  const axis = (label, unit, log) => ({
    title: { text: titled(label, unit) }, type: log ? "log" : "-", exponentformat: "SI",
    minexponent: 2, automargin: true, zeroline: false, gridcolor: "#e4e8eb",
  });
  const layout = (xaxis, yaxis) => ({
    xaxis, yaxis, height: 400, margin: { t: 30, r: 10, b: 50, l: 60 }, hovermode: "closest",
    font: { family: "system-ui, sans-serif" }, legend: { orientation: "h", y: -0.2 },
  });
  const short = value => (typeof value === "number" ? +value.toPrecision(5) : value);
  const pointName = (run, point) =>
    data.varied.filter(key => key in run.columns)
      .map(key => `${key} ${short(run.columns[key][point])}`).join(", ") || "nominal";
  const prefix = run => (data.runs.length > 1 ? `${run.name}: ` : "");

  function offer(select, values) {
    const before = select.value;
    select.replaceChildren(...values.map(value => new Option(value, value)));
    if (values.includes(before)) select.value = before;
  }

  const filters = data.conditions.map(key => {
    const values = [...new Set(data.runs.flatMap(run => run.columns[key] ?? []))];
    const select = Object.assign(document.createElement("select"), { id: `explore-only-${key}` });
    offer(select, ["all", ...values.map(String)]);
    const label = document.createElement("label");
    label.append(`${key} `, select);
    element("controls").append(label);
    return [key, select];
  });
  const isShown = (run, point) =>
    filters.every(([key, select]) => select.value === "all" || String(run.columns[key]?.[point]) === select.value)
    && (!element("failing").checked || !run.passed[point]);
  const shownPoints = run => run.passed.map((_, point) => point).filter(point => isShown(run, point));

  function pointTraces(run, number, x, y) {
    const groups = new Map();
    const by = x !== "corner" && run.columns.corner && data.varied.includes("corner") ? "corner" : "";
    for (const point of shownPoints(run)) {
      const name = !run.passed[point] ? "fails" : by ? run.columns[by][point] : "passes";
      (groups.get(name) ?? groups.set(name, []).get(name)).push(point);
    }
    const lowest = (run.columns[y] ?? []).reduce((a, b) => (b === null ? a : Math.min(a ?? b, b)), null) ?? 0;
    return [...groups].map(([name, points], index) => ({
      type: "scatter", mode: "markers", name: text(prefix(run) + name),
      x: points.map(point => (x === "point" ? point : run.columns[x]?.[point])),
      // A point with no value lies at the bottom, so that it can still be picked.
      y: points.map(point => run.columns[y]?.[point] ?? lowest),
      customdata: points.map(point => [number, point]),
      text: points.map(point => text(pointName(run, point))
        + ((run.columns[y]?.[point] ?? null) === null ? "<br>no value" : `<br>${text(y)} ${short(run.columns[y][point])}`)),
      hovertemplate: "%{text}<extra></extra>",
      marker: {
        color: name === "fails" ? FAILED : COLOURS[(by ? index : number) % COLOURS.length],
        size: run.passed.length > 500 ? 5 : 9,
        symbol: (name === "fails" ? ["x", "x-open"] : ["circle", "diamond-open"])[number % 2],
      },
    }));
  }

  function drawPoints() {
    const x = element("x").value, y = element("y").value;
    const shapes = (data.limits[y] ?? []).map(bound => ({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: bound, y1: bound,
      line: { color: FAILED, dash: "dash", width: 1 },
    }));
    const frame = layout(axis(x, data.units[x], data.logarithmic.includes(x)), axis(y, data.units[y]));
    const traces = data.runs.flatMap((run, number) => pointTraces(run, number, x, y));
    const count = traces.reduce((sum, trace) => sum + trace.x.length, 0);
    element("count").textContent = `${count.toLocaleString("en")} points shown. Click one for its waveforms and command.`;
    return Plotly.react(element("points"), traces, { ...frame, shapes, showlegend: true }, CONFIG);
  }

  // The picked point's curves beside the nominal ones, or else those of every point that is shown.
  function curveSets() {
    return data.runs.flatMap((run, number) => {
      const kept = Object.keys(run.curves).filter(point => point >= 0).map(Number);
      const points = picked ? kept.filter(point => picked[0] === number && picked[1] === point)
        : kept.filter(point => isShown(run, point)).slice(0, MOST_LINES);
      const sets = points.map(point => [prefix(run) + pointName(run, point), run.curves[point], number]);
      const isWanted = run.curves[-1] && (picked || !sets.length) && run.passed.length > 1;
      return isWanted ? [[`${prefix(run)}nominal`, run.curves[-1], number], ...sets] : sets;
    });
  }

  function drawCurves() {
    const sets = curveSets();
    offer(element("curve"), [...new Set(sets.flatMap(([, curves]) => Object.keys(curves)))]);
    const key = element("curve").value;
    const drawn = sets.filter(([, curves]) => key in curves);
    element("waveforms").hidden = !drawn.length;
    if (!drawn.length) return Plotly.purge(element("curves"));
    const traces = drawn.flatMap(([name, curves, number]) =>
      Object.entries(curves[key].series).map(([series, [x, y]], _, all) => ({
        type: "scatter", mode: "lines", x, y, line: { dash: number % 2 ? "dash" : "solid" },
        name: text(drawn.length === 1 ? series : all.length === 1 ? name : `${name}: ${series}`),
      })));
    const { x_axis, y_axis, title } = drawn[0][1][key];
    const frame = layout(axis(x_axis.label, x_axis.unit, x_axis.log), axis(y_axis.label, y_axis.unit, y_axis.log));
    return Plotly.react(element("curves"), traces, {
      ...frame, colorway: COLOURS, showlegend: traces.length <= 12, title: { text: text(title), font: { size: 15 } },
    }, CONFIG);
  }

  function pick(number, point) {
    const run = data.runs[number];
    picked = [number, point];
    const verdict = run.causes[point] ?? (run.passed[point] ? "ok" : "it misses a limit");
    const hint = point in run.curves ? "" : " Its waveforms were not kept; the command gives them, with --out.";
    element("picked").textContent = `${prefix(run)}${pointName(run, point)}: ${verdict}.${hint}`;
    element("command").textContent = run.commands[point];
    element("command").hidden = false;
    return drawCurves();
  }

  offer(element("y"), data.metrics);
  offer(element("x"), [...data.varied, ...data.metrics, "point"]);
  element("y").value = Object.keys(data.limits).find(key => data.metrics.includes(key)) ?? data.metrics[0];
  element("curve").addEventListener("change", drawCurves);
  element("controls").addEventListener("change", () => {
    picked = null;
    element("picked").textContent = "";
    element("command").hidden = true;
    drawPoints();
    drawCurves();
  });
  element("study").hidden = data.runs.length === 1 && data.runs[0].passed.length === 1;
  drawCurves();
  if (!element("study").hidden) {
    drawPoints().then(plot => plot.on("plotly_click", event => pick(...event.points[0].customdata)));
  }
})();
