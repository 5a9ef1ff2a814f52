// Plotly's own bar can send a chart to a web service, so the buttons are listed one by one.
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "resetScale2d"]],
};
const MILLISECONDS_A_FRAME = 120;
const NARROW_PIXELS = 600;
const NARROW_LETTERS = 26;
const LEGEND_ROW_PIXELS = 20;

// Plotly never breaks a line of text, and cuts off what does not fit.
function wrapped(text, letters) {
  const lines = [""];
  for (const word of text.split(" ")) {
    const last = lines.length - 1;
    if (lines[last] && lines[last].length + word.length >= letters) {
      lines.push(word);
    } else {
      lines[last] = `${lines[last]} ${word}`.trim();
    }
  }
  return lines.join("<br>");
}

function draw(chart, original) {
  const { data, layout } = structuredClone(original);
  let height = layout.meta.height;
  layout.yaxis.title.text = wrapped(layout.yaxis.title.text, height / 10);
  if (chart.clientWidth < NARROW_PIXELS) {
    layout.xaxis.title.text = wrapped(layout.xaxis.title.text, NARROW_LETTERS);
    layout.font.size = 11;
    for (const trace of data.filter((trace) => trace.name)) {
      trace.name = wrapped(trace.name, 1.5 * NARROW_LETTERS);
    }
    if (layout.showlegend) {
      height += (LEGEND_ROW_PIXELS * data.length) / 2;
    }
    if (layout.meta.aspect) {
      height = Math.min(height, 130 + chart.clientWidth * layout.meta.aspect);
    }
  }
  chart.style.height = `${height}px`;
  Plotly.newPlot(chart, data, layout, CONFIG);
}

function offerDownloads(figure, filename) {
  const chart = figure.querySelector(".chart");
  for (const button of figure.querySelectorAll("button[data-format]")) {
    button.addEventListener("click", () => {
      const size = { width: chart.clientWidth, height: chart.clientHeight };
      Plotly.downloadImage(chart, { format: button.dataset.format, filename, ...size });
    });
  }
}

// Plotly's own player throws an error when it is interrupted, so the page has a timer instead.
function offerPlayer(player, chart, frames) {
  const button = player.querySelector("button");
  const slider = player.querySelector("input");
  let timer = null;

  function showFrame() {
    const frame = frames[slider.valueAsNumber];
    player.querySelector("output").textContent = frame.time;
    const data = chart.data.map((trace, index) => ({ ...trace, ...frame.data[index] }));
    Plotly.react(chart, data, chart.layout, CONFIG);
  }
  function pause() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }
  function advance() {
    slider.stepUp();
    showFrame();
    if (slider.value === slider.max) {
      pause();
    }
  }
  function play() {
    if (slider.value === slider.max) {
      slider.value = 0;
    }
    timer = setInterval(advance, MILLISECONDS_A_FRAME);
    button.textContent = "Pause";
  }

  slider.max = frames.length - 1;
  player.querySelector("output").textContent = frames[0].time;
  slider.addEventListener("input", showFrame);
  button.addEventListener("click", () => (timer === null ? play() : pause()));
}

for (const table of document.querySelectorAll("table")) {
  const overflows = table.offsetWidth > table.parentElement.clientWidth;
  const isCrowded = table.id === "means" && table.rows[0].cells.length > 4;
  table.classList.toggle("wide", overflows || isCrowded);
}

// Each block has one or more views, and each view a figure for each of the block's charts.
for (const block of document.querySelectorAll(".charts")) {
  const views = JSON.parse(block.querySelector("script").textContent);
  const choice = block.querySelector("select");
  const charts = block.querySelectorAll(".chart");
  const player = block.querySelector(".player");

  function show() {
    const view = views[choice?.selectedIndex ?? 0];
    charts.forEach((chart, index) => {
      chart.parentElement.hidden = index >= view.length;
      if (index < view.length) {
        draw(chart, view[index]);
      }
    });
  }
  choice?.addEventListener("change", show);
  show();
  block.querySelectorAll("figure").forEach((figure) => offerDownloads(figure, block.id));
  if (player) {
    offerPlayer(player, charts[0], views[0][0].frames);
  }
}
