// Draws each plot in turn, so that the page responds at once, and keeps their time axes together.
(async () => {
  const timed = [];
  let following = false;
  for (const box of document.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(box.nextElementSibling.textContent);
    await Plotly.newPlot(box, data, layout, { responsive: true, displaylogo: false });
    if (layout.meta === "time") {
      timed.push(box);
      box.on("plotly_relayout", async () => {
        if (following) return;
        following = true;
        const change = { "xaxis.range": [...box.layout.xaxis.range] };
        await Promise.all(timed.filter((b) => b !== box).map((b) => Plotly.relayout(b, change)));
        following = false;
      });
    }
    await new Promise((next) => setTimeout(next));
  }
  document.body.dataset.drawn = Math.round(performance.now());
})();
