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

function element(name, attributes = {}) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

// Outlines and cuts lie on an SVG overlay, since plotly would redraw every star with them.
class Overlay {
  constructor(plot, model) {
    Object.assign(this, { plot, model, svg: element("svg", { class: "sfh-sheet" }) });
  }

  paint(panned = {}) {
    const { margin, width, height } = this.plot.layout;
    const { xaxis, yaxis } = this.plot._fullLayout; // a fixed aspect widens one of the ranges
    const [x0, x1] = xaxis.range.map((end, k) => panned[`xaxis.range[${k}]`] ?? end);
    const [y0, y1] = yaxis.range.map((end, k) => panned[`yaxis.range[${k}]`] ?? end);
    const [w, h] = [width - margin.l - margin.r, height - margin.t - margin.b];
    const pixel = ([x, y]) => [(w * (x - x0)) / (x1 - x0), (h * (y - y1)) / (y0 - y1)];
    this.place = (left, top) => [x0 + (left / w) * (x1 - x0), y1 + (top / h) * (y0 - y1)];
    this.svg.style.cssText = `position: absolute; left: ${margin.l}px; top: ${margin.t}px;
      width: ${w}px; height: ${h}px; pointer-events: none; will-change: transform`;
    const { outlines = [], cuts = [] } = this.model.get("marks");
    const paths = outlines.map(({ lines, ...style }) => {
      const d = lines.map((line) => "M" + line.map(pixel).join("L")).join("");
      return element("path", { d, fill: "none", "fill-rule": "evenodd", ...style });
    });
    const lines = cuts.map((cut, k) => this.cut(cut, k, pixel([cut.at, cut.at])[cut.axis]));
    this.svg.replaceChildren(...paths, ...lines);
    if (!this.svg.isConnected) this.plot.querySelector(".main-svg").after(this.svg);
  }

  cut({ axis, open }, number, at) {
    const d = axis ? "M0,0H9999" : "M0,0V9999";
    const line = element("g", { cursor: axis ? "ns-resize" : "ew-resize" });
    const move = (to) => line.setAttribute("transform", `translate(${axis ? [0, to] : [to, 0]})`);
    const grip = this.model.get("tool") == "lasso" ? "none" : "stroke"; // a lasso must not catch it
    line.append(
      element("path", { d, stroke: "#555", "stroke-width": 1.5, "stroke-dasharray": open ? 3 : 0 }),
      element("path", { d, stroke: "transparent", "stroke-width": 12, "pointer-events": grip }),
    );
    move(at);
    line.onpointerdown = (down) => {
      const { left, top } = this.svg.getBoundingClientRect();
      const within = (event) => [event.clientX - left, event.clientY - top];
      line.setPointerCapture(down.pointerId);
      line.onpointermove = (event) => move(within(event)[axis]);
      line.onpointerup = (event) => {
        line.onpointermove = line.onpointerup = null;
        if (within(event)[axis] == within(down)[axis]) return;
        this.model.send({ cut: number, at: this.place(...within(event))[axis] });
      };
    };
    return line;
  }
}

function listen(plot, model, overlay, mouse, redraw) {
  plot.on("plotly_selected", (drawn) => {
    if (!drawn?.lassoPoints) return;
    model.send({ lasso: [drawn.lassoPoints.x, drawn.lassoPoints.y], shift: mouse.shift });
    setTimeout(redraw);
  });
  plot.on("plotly_relayouting", (view) => model.get("tool") == "pan" && overlay.paint(view));
  plot.on("plotly_relayout", (change) => {
    if (!("xaxis.range[0]" in change || "yaxis.range[0]" in change)) return;
    overlay.paint();
    model.send({ zoom: [plot.layout.xaxis.range, plot.layout.yaxis.range] });
  });
}

// A redraw would take a cut or a lasso from under the mouse, so it awaits `mouse.released`.
function watchMouse(el) {
  const mouse = { released: null, shift: false };
  const press = ({ button, shiftKey }) => {
    if (button != 0) return;
    mouse.shift = shiftKey;
    mouse.released = new Promise((resolve) => {
      for (const end of ["pointerup", "pointercancel"])
        addEventListener(end, () => setTimeout(resolve), { once: true, capture: true });
    });
  };
  el.addEventListener("pointerdown", press, { capture: true });
  return mouse;
}

function render({ model, el }) {
  const plot = el.appendChild(document.createElement("div"));
  const overlay = new Overlay(plot, model);
  const mouse = watchMouse(el);
  const paint = () => plot.layout?.margin && overlay.paint();
  shared.ready.then(async (Plotly) => {
    const redraw = async () => {
      await mouse.released;
      const { data, layout } = structuredClone(model.get("figure"));
      const state = { dragmode: model.get("tool"), selections: [], width: el.clientWidth || 300 };
      await Plotly.react(plot, data, { ...layout, ...state }, CONFIG);
      paint();
    };
    model.on("change:marks", async () => {
      await mouse.released;
      paint();
      el.dispatchEvent(new Event("sfh-drawn"));
    });
    model.on("change:figure change:tool", redraw);
    await redraw();
    listen(plot, model, overlay, mouse, redraw);
    new ResizeObserver(() => el.clientWidth && redraw()).observe(el);
  });
}

export default { initialize, render };
