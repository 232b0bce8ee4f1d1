// A pattern as a surface. Plotly is 5 MB of script, so it loads only when a lobe is first shown.
function loadPlotly(source) {
  window.plotlyLoaded ??= new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("script"), { src: source, onload: resolve, onerror: reject }));
  });
  return window.plotlyLoaded;
}

function surface({ theta, phi, level, floor, top, label }) {
  const radians = Math.PI / 180;
  const radius = (value) => (value === null ? null : Math.min(Math.max((value - floor) / (top - floor), 0), 1.04));
  const along = (part) =>
    level.map((row, i) => row.map((value, j) => (value === null ? null : radius(value) * part(theta[i] * radians, phi[j] * radians))));
  return {
    type: "surface",
    x: along((t, p) => Math.sin(t) * Math.cos(p)),
    y: along((t, p) => Math.sin(t) * Math.sin(p)),
    z: along((t) => Math.cos(t)),
    surfacecolor: level.map((row) => row.map((value) => value ?? floor)),
    text: level.map((row, i) => row.map((value, j) => `θ ${theta[i]}°, φ ${phi[j]}°: ${value} dB`)),
    hoverinfo: "text",
    colorscale: "Viridis",
    cmin: floor,
    cmax: top,
    contours: { x: { highlight: false }, y: { highlight: false }, z: { highlight: false } },
    colorbar: { title: { text: label, side: "right" }, thickness: 10, len: 0.9, outlinewidth: 0 },
  };
}

const POINTERS = {
  type: "scatter3d",
  mode: "lines+text",
  x: [0, 1.15, null, 0, 0, null, 0, 0],
  y: [0, 0, null, 0, 1.15, null, 0, 0],
  z: [0, 0, null, 0, 0, null, 0, 1.15],
  text: ["", "x", "", "", "y", "", "", "z"],
  line: { color: "#5b6775", width: 3 },
  hoverinfo: "none",
};

export function render({ model, el }) {
  const canvas = document.createElement("div");
  canvas.style.cssText = "position: absolute; inset: 0";
  el.style.position = "relative";
  el.append(canvas);
  const axis = () => ({ visible: false, range: [-1.2, 1.2] });
  const layout = {
    uirevision: "kept",
    showlegend: false,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2733" },
    scene: { xaxis: axis(), yaxis: axis(), zaxis: axis(), aspectmode: "cube", camera: { eye: { x: 1.05, y: 0.8, z: 0.55 }, center: { x: 0, y: 0, z: 0.1 } } },
  };
  const draw = async () => {
    await loadPlotly(model.source);
    const traces = model.shape.level ? [surface(model.shape), POINTERS] : [POINTERS];
    await Plotly.react(canvas, traces, layout, { displayModeBar: false });
  };
  model.on("shape", draw);
  new ResizeObserver(() => canvas.data && canvas.offsetWidth && Plotly.Plots.resize(canvas)).observe(canvas);
  draw();
}
