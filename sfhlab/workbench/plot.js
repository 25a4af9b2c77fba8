// Draws a Plot's state with plotly.js, and reports what the mouse does. See plot.py.

const shared = (globalThis.sfhlabPlotly ??= {});
shared.ready ??= new Promise((resolve) => (shared.resolve = resolve));
const CONFIG = { displayModeBar: false, doubleClick: false };

async function initialize({ model }) {
  if (model.get("library") && !shared.loading) {
    const file = new Blob([model.get("library")], { type: "text/javascript" });
    shared.loading = import(URL.createObjectURL(file)).then(() => shared.resolve(window.Plotly));
  }
}

function listen(plot, model, redraw) {
  plot.on("plotly_selected", (drawn) => {
    if (!drawn?.lassoPoints) return;
    model.send({ lasso: [drawn.lassoPoints.x, drawn.lassoPoints.y] });
    setTimeout(redraw);
  });
  plot.on("plotly_relayout", (change) => {
    const line = Object.keys(change).join().match(/shapes\[(\d+)\]/);
    if (line) {
      const { x0, x1, y0, y1 } = plot.layout.shapes[line[1]];
      model.send({ line: +line[1], at: [(x0 + x1) / 2, (y0 + y1) / 2] });
    } else if ("xaxis.range[0]" in change || "yaxis.range[0]" in change) {
      model.send({ zoom: [plot.layout.xaxis.range, plot.layout.yaxis.range] });
    }
  });
}

function render({ model, el }) {
  const plot = el.appendChild(document.createElement("div"));
  const own = (name) => structuredClone(model.get(name));
  shared.ready.then(async (Plotly) => {
    const redraw = () => {
      const { data, layout } = own("figure");
      const state = { shapes: own("shapes"), dragmode: model.get("tool"), selections: [] };
      const edits = { shapePosition: state.dragmode != "lasso" }; // or a lasso would catch a cut
      const width = el.clientWidth || 300;
      return Plotly.react(plot, data, { ...layout, ...state, width }, { ...CONFIG, edits });
    };
    // Cuts and sliders change only shapes, so the stars are not sent again.
    model.on("change:shapes", async () => {
      await Plotly.relayout(plot, { shapes: own("shapes") });
      el.dispatchEvent(new Event("sfh-drawn"));
    });
    model.on("change:figure change:tool", redraw);
    await redraw();
    listen(plot, model, redraw);
    new ResizeObserver(() => el.clientWidth && redraw()).observe(el);
  });
}

export default { initialize, render };
