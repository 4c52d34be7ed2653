// Arrays of one or two axes, such as the light and the concentrations in a bank of tubes.

const MAX_ARRAYS = 12; // at once

function showArrays(arrays) {
  const { fields } = arrays;
  const part = section("Arrays");
  const pages = range(Math.ceil(fields.length / MAX_ARRAYS)).map((page) =>
    fields.slice(page * MAX_ARRAYS, (page + 1) * MAX_ARRAYS),
  );
  const panels = box("panels small");
  let nodes = [];
  const draw = () =>
    pages[page.index].forEach((field, i) => {
      const aside = field.description + (field.merged ? " (the largest of each block)" : "");
      nodes[i].retitle(
        `${field.name} at ${shown(arrays.time[moment.index], timeline.clock, 4)}`,
        aside,
      );
      drawArray(
        nodes[i],
        field,
        frameOf(field, moment.index),
        colourAxis(field, moment.index, span),
      );
    });
  const turn = () => {
    clearPlots(panels);
    nodes = pages[page.index].map(() => panel(panels, ""));
    draw();
  };
  const page = chooser(
    "Arrays",
    pages.map((own) => `${own[0].name} to ${own.at(-1).name}`),
    turn,
  );
  const moment = timeSlider(arrays, mostVariedFrame(arrays), draw);
  const span = spanChooser("this frame", draw);
  filled(part, {}, [
    box("controls", pages.length > 1 && page, span, moment),
    panels,
    framesNote(arrays),
  ]);
  withUnits(turn);
}

/** The frame to open on: not a night in which every tube is alike. */
function mostVariedFrame({ fields, time }) {
  const spread = ({ lows, highs }, frame) =>
    (highs[frame] - lows[frame]) / (greatest(highs) - smallest(lows)) || 0;
  const spreads = range(time.length).map((frame) =>
    sum(fields.map((field) => spread(field, frame))),
  );
  return Math.max(spreads.lastIndexOf(greatest(spreads)), 0);
}

function drawArray(node, field, values, coloraxis) {
  const unit = scaleOf(field.key, field.unit).unit;
  const [across, up] = field.axes;
  const along = ({ name, unit: own }) => axis(titled(name, own), { showgrid: false });
  if (field.dots) {
    const [x, y] = field.dots;
    const size = Math.min(
      Math.max(200 / Math.max(across.values.length, up?.values.length ?? 1), 5),
      16,
    );
    const marker = { color: values, coloraxis: "coloraxis", size };
    const trace = {
      x,
      y,
      marker,
      mode: "markers",
      hovertemplate: "%{marker.color:.4g}<extra></extra>",
    };
    plot(node, [trace], {
      coloraxis,
      xaxis: along({ name: "x", unit: "m" }),
      yaxis: along({ name: "z", unit: "m" }),
    });
  } else if (up) {
    const z = up.values.map((_, j) =>
      across.values.map((_, i) => values[i * up.values.length + j]),
    );
    const trace = {
      type: "heatmap",
      x: across.values,
      y: up.values,
      z,
      coloraxis: "coloraxis",
      hovertemplate: "%{x}, %{y}: %{z:.4g}<extra></extra>",
    };
    plot(node, [trace], { coloraxis, xaxis: along(across), yaxis: along(up) });
  } else {
    const room = (coloraxis.cmax - coloraxis.cmin) / 20;
    const yaxis = axis(unit, { range: [coloraxis.cmin - room, coloraxis.cmax + room] });
    const mode = values.length > 60 ? "lines" : "lines+markers";
    plot(node, [{ x: across.values, y: values, mode }], { xaxis: along(across), yaxis });
  }
}
