// A linear model: its point, its slowest modes, and each output's answer to each input.

function showLinearModel(model) {
  const overview = section("Linear model");
  if (!model.is_stable) overview.append(box("alert bad", "It is unstable: a disturbance grows."));
  const point = (kind, own) => own.map(([name, value, unit]) => [name, kind, figure(value), unit]);
  overview.append(
    cards([
      ["States", count(model.states)],
      ["Inputs", count(model.inputs.length)],
      ["Outputs", count(model.outputs.length)],
    ]),
    table(
      ["Variable", "Role", "Value at the point", "Unit"],
      [...point("input", model.inputs), ...point("output", model.outputs)],
    ),
  );
  const seconds = (value, otherwise) => (value === null ? otherwise : `${figure(value, 4)} s`);
  section("Slowest modes").append(
    table(
      ["Time constant", "Period of its swing", "Mostly in"],
      model.modes.map(({ time_constant: time, period, state }) => [
        time < 0 ? `grows in ${seconds(-time)}` : seconds(time, "none: it integrates"),
        seconds(period, ""),
        state,
      ]),
    ),
  );
  timeline.clock = clockFor(model.times.at(-1));
  const frequency = axis("Angular frequency [rad/s]", { type: "log", exponentformat: "power" });
  for (const pair of model.pairs) {
    const panels = box("panels");
    section(`From ${pair.input} to ${pair.output}`).append(panels);
    const per = pair.input_unit === "1" ? "" : ` per ${pair.input_unit}`;
    const unit = `${pair.output_unit}${per}`;
    const curve = { name: pair.output, time: model.times, values: pair.step };
    timePlot(panel(panels, "Step response"), [curve], axis(titled("Change", unit)));
    const bode = (title, y, yaxis) =>
      plot(panel(panels, title), [{ x: model.frequencies, y, mode: "lines" }], {
        xaxis: { ...frequency },
        yaxis,
      });
    const logarithmic = { type: "log", exponentformat: "power" };
    bode("Bode plot: gain", pair.gain, axis(titled("Gain", unit), logarithmic));
    bode("Bode plot: phase", pair.phase, axis("Phase [°]"));
  }
  const more = model.inputs.length * model.outputs.length - model.pairs.length;
  if (more) main.append(note(`${count(more)} more pairs of an input and an output are not drawn.`));
}
