// Each block has one or more views, and each view a figure for each of the block's charts.
for (const block of document.querySelectorAll(".charts")) {
  const views = JSON.parse(block.querySelector("script").textContent);
  const choice = block.querySelector("select");
  const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["lasso2d", "select2d"] };
  const show = () =>
    block.querySelectorAll(".chart").forEach((chart, index) => {
      const figure = views[choice ? choice.selectedIndex : 0][index];
      chart.style.height = `${figure.layout.meta.height}px`;
      Plotly.newPlot(chart, { ...structuredClone(figure), config });
    });
  choice?.addEventListener("change", show);
  show();
}
