// What grids and other arrays share: frames of 16-bit levels, a time slider and a colour scale.

/** One frame of a field, flat in C order. A cell with no value is NaN. */
function frameOf(field, frame) {
  const size = field.levels.length / field.lows.length;
  const step = (field.highs[frame] - field.lows[frame]) / field.top;
  const { of } = scaleOf(field.key, field.unit);
  const levels = field.levels.subarray(frame * size, (frame + 1) * size);
  return Array.from(levels, (level) =>
    level > field.top ? NaN : of(field.lows[frame] + level * step),
  );
}

const timeSlider = ({ time }, frame, onmove) =>
  slider("Time", time.length, frame, (index) => shown(time[index], timeline.clock, 4), onmove);

const SPANS = ["the whole run", "this frame"];
const spanChooser = (span, onchange) =>
  chooser("Colours span", SPANS, onchange, SPANS.indexOf(span));

function colourAxis(field, frame, span) {
  const isOwn = SPANS[span.index] === "this frame";
  const low = isOwn ? field.lows[frame] : smallest(field.lows);
  const high = isOwn ? field.highs[frame] : greatest(field.highs);
  const room = high - low > 1e-9 * Math.abs(high) ? 0 : Math.abs(high) / 100 || 1;
  const scale = scaleOf(field.key, field.unit);
  return {
    cmin: scale.of(low - room),
    cmax: scale.of(high + room),
    colorscale: scale.isTemperature ? HEAT : "Viridis",
    colorbar: {
      title: { text: literal(scale.unit) },
      thickness: 12,
      outlinewidth: 0,
      exponentformat: "SI",
      minexponent: 4,
    },
  };
}

const framesNote = ({ time, recorded_frames: recorded }) =>
  time.length < recorded &&
  note(`${time.length} of ${count(recorded)} frames are shown, with that of each field's peak.`);
