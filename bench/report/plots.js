// Draws each plot in turn, so that the page responds at once, and keeps their time axes together.
(async () => {
  const [MARGIN, FLAT] = [0.07, 1e-6]; // as in fitting.py
  const timed = []; // each plot against time, with the ranges that it opened on
  const pause = () => new Promise((next) => setTimeout(next));
  let span = null; // of every time axis, once the reader has zoomed

  const unpacked = ({ bdata }) => new Float32Array(Uint8Array.from(atob(bdata), (c) => c.charCodeAt(0)).buffer);
  const isSame = (a, b) => a.every((t, i) => Math.abs(t - b[i]) <= 1e-5 * Math.max(1, Math.abs(t)));

  // The range that holds what these lines have between two times. A limit runs right across.
  function fitted(lines, [start, end], log) {
    let [low, high] = [Infinity, -Infinity];
    for (const { x, y } of lines) {
      const across = x.length === 2 && x[0] <= end && x[1] >= start;
      y.forEach((raw, i) => {
        const value = log ? Math.log10(raw) : raw;
        if (!Number.isFinite(value) || !(across || (x[i] >= start && x[i] <= end))) return;
        [low, high] = [Math.min(low, value), Math.max(high, value)];
      });
    }
    const flat = high - low <= FLAT * Math.max(1, Math.abs(low), Math.abs(high));
    const margin = flat ? 1 : MARGIN * (high - low);
    return low <= high ? [low - margin, high + margin] : null;
  }

  // A vertical axis that opened on a range of its own is fitted to the new stretch.
  async function show(plot) {
    const change = { "xaxis.range": [...span] };
    for (const { name, range, log, traces } of plot.axes) {
      const lines = () => traces.map(({ x, y }) => ({ x: unpacked(x), y: unpacked(y) }));
      change[`${name}.range`] = (!isSame(span, plot.opened) && fitted(lines(), span, log)) || [...range];
    }
    plot.following = true;
    await Plotly.relayout(plot.box, change);
    plot.following = false;
  }

  // Those in sight go first.
  async function zoom(to, except) {
    span = to;
    const distance = ({ box }) => Math.abs(box.getBoundingClientRect().top - innerHeight / 3);
    for (const plot of [...timed].sort((a, b) => distance(a) - distance(b))) {
      if (span !== to) return;
      if (plot !== except) await show(plot);
      await pause();
    }
  }

  function timedPlot(box, data, layout) {
    const axes = Object.keys(layout)
      .filter((name) => name.startsWith("yaxis") && layout[name].range)
      .map((name) => ({
        name,
        range: [...layout[name].range],
        log: layout[name].type === "log",
        traces: data.filter((t) => (t.yaxis ?? "y") === name.replace("axis", "")).map(({ x, y }) => ({ x, y })),
      }));
    return { box, axes, opened: [...(layout.xaxis.range ?? [NaN, NaN])] };
  }

  function follow(plot) {
    timed.push(plot);
    plot.box.on("plotly_relayout", (change) => {
      const moved = (axis) => Object.keys(change).some((key) => key.startsWith(axis));
      if (!plot.following && moved("xaxis")) zoom([...plot.box.layout.xaxis.range], moved("yaxis") ? plot : null);
    });
  }

  // Links are followed here, because in a notebook's frame they would load the notebook itself.
  function go(control) {
    const id = control.getAttribute("href")?.slice(1);
    if (id === "") scrollTo(0, 0);
    const target = id && document.getElementById(id), bar = document.querySelector("nav");
    if (target) scrollBy(0, target.getBoundingClientRect().top - (bar?.offsetHeight ?? 0) - 8);
    if (control.dataset.span) zoom(control.dataset.span.split(",").map(Number));
  }
  document.addEventListener("click", (event) => {
    const control = event.target.closest?.('a[href^="#"], button[data-span]');
    if (!control) return;
    if (location.protocol === "about:") event.preventDefault();
    go(control);
  });
  const [bar, buttons] = ["nav", ".zooms"].map((what) => document.querySelector(what));
  if (bar && buttons) bar.append(buttons);
  const linked = [...document.querySelectorAll("a[data-span]")].find((a) => a.hash === location.hash);
  if (linked) go(linked);

  for (const box of document.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(box.nextElementSibling.textContent);
    const plot = layout.meta === "time" && timedPlot(box, data, layout);
    await Plotly.newPlot(box, data, layout, { responsive: true, displaylogo: false });
    if (plot) follow(plot);
    if (plot && span) await show(plot);
    await pause();
  }
  document.body.dataset.drawn = Math.round(performance.now());
})();
