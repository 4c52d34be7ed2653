// Fields along x, y and z: a view in three dimensions, and a slice across each axis.

const AXES = ["x", "y", "z"];
const MAX_LABELS = 5;
const WET = "#00b8d9";
const hasWebGl = () => Boolean(document.createElement("canvas").getContext("webgl"));

class GridView {
  constructor(grid) {
    this.grid = grid;
    this.block = new Block(grid.edges);
    this.equipment = grouped(
      this.block.cells.filter((cell) => grid.owner[cell] >= 0),
      (cell) => grid.owner[cell],
    );
    this.marked = grid.fields.find((field) => field.name === grid.mark?.[0]);
    const first = Math.max(
      grid.fields.findIndex((one) => temperatures.names.has(one.key)),
      0,
    );
    const { peaks } = grid.fields[first];
    const frame = peaks.values.lastIndexOf(greatest(peaks.values));
    const draw = () => this.draw();
    this.fieldChoice = chooser(
      "Field",
      grid.fields.map((field) => field.name),
      draw,
      first,
    );
    this.views = [...(this.equipment.size ? ["equipment"] : []), "slices", "outer surface"];
    this.viewChoice = chooser("In 3-D", this.views, draw);
    this.span = spanChooser("the whole run", draw);
    this.time = timeSlider(grid, frame, draw);
    this.cuts = AXES.map((name, along) => {
      const start = grid.edges[along].findLastIndex((edge) => edge <= peaks.places[along][frame]);
      const describe = (index) =>
        `${figure(this.block.middle(along, index), 4)} ${grid.length_unit}`;
      return slider(name, this.block.shape[along], start, describe, draw);
    });
    this.layOut(section(`Grid: ${grid.model}`));
    withUnits(draw);
  }

  layOut(part) {
    const { grid, block } = this;
    part.append(box("controls", this.fieldChoice, this.viewChoice, this.span, this.time));
    this.readout = added(part, box("readout"));
    this.space = hasWebGl() && panel(part, "", "", "plot space");
    // Plotly takes every turn of the wheel, which would trap the page's scrolling.
    const unlessZooming = (event) => event.ctrlKey || event.stopPropagation();
    if (this.space) this.space.addEventListener("wheel", unlessZooming, { capture: true });
    else part.append(note("The view in three dimensions needs WebGL, which this browser lacks."));
    const isLong = block.lengths[0] > 3 * Math.max(block.lengths[1], block.lengths[2]);
    const planes = [
      [2, 0, 1],
      [1, 0, 2],
      [0, 1, 2],
    ];
    // Of a plate that is one cell thick, the other slices are mere lines.
    const areas = planes.filter(([, u, v]) => block.shape[u] > 1 && block.shape[v] > 1);
    const isPlate = areas.length === 1;
    const panels = added(part, box(isLong || isPlate ? "panels" : "panels small"));
    this.slices = (isPlate ? areas : planes).map(([along, u, v]) => {
      const node = panel(panels, "");
      const isWide = isLong && u === 0;
      node.parentNode.classList.toggle("wide", isWide);
      node.before(this.cuts[along]);
      const height = isWide
        ? 90 + Math.max((1100 * block.lengths[v]) / block.lengths[u], 60)
        : isPlate
          ? 480
          : 360;
      return { node, along, u, v, height };
    });
    this.ranking = added(isLong || isPlate ? panels : part, box(""));
    const isMerged = grid.recorded_shape.some((length, along) => length > block.shape[along]);
    filled(part, {}, [
      framesNote(grid),
      isMerged &&
        note(
          `${grid.recorded_shape.join(" × ")} cells are shown as ${block.shape.join(" × ")} blocks, each with its largest value.`,
        ),
    ]);
  }

  draw() {
    const { grid } = this;
    const [field, frame] = [grid.fields[this.fieldChoice.index], this.time.index];
    const scale = scaleOf(field.key, field.unit);
    const values = frameOf(field, frame);
    const { marked } = this;
    const levels = marked ? frameOf(marked, frame) : [];
    // Half a step above the level, so that rounding marks no cell that is just below it.
    const level =
      marked && grid.mark[1] + (marked.highs[frame] - marked.lows[frame]) / field.top / 2;
    const wet = this.block.cells.filter((cell) => levels[cell] > level);
    const ranked = [...this.equipment]
      .map(([owner, cells]) => {
        const own = cells.map((cell) => values[cell]);
        return { name: grid.owner_names[owner], cells, most: greatest(own), least: smallest(own) };
      })
      .sort((a, b) => b.most - a.most);
    const place = field.peaks.places.map((own) => own[frame]);
    const peak = {
      place,
      title: scale.isTemperature ? "Hot spot" : "Largest",
      text: shown(field.peaks.values[frame], scale),
    };
    refill(
      this.readout,
      cards([
        [peak.title, peak.text],
        grid.owner_names[field.peaks.owners[frame]] && [
          "In",
          grid.owner_names[field.peaks.owners[frame]],
        ],
        ["At x, y, z", `${place.map((value) => figure(value, 3)).join(", ")} ${grid.length_unit}`],
        marked && [grid.mark[2], count(wet.length), wet.length],
      ]),
    );
    const rows = ranked.map(({ name, most, least }) => [name, figure(most, 4), figure(least, 4)]);
    const titles = ["Equipment", titled("Most", scale.unit), titled("Least", scale.unit)];
    refill(this.ranking, rows.length > 0 && table(titles, rows));
    const label = (cell) =>
      literal(
        `${grid.owner_names[grid.owner[cell]] ?? ""} ${figure(values[cell], 4)} ${scale.unit}`.trim(),
      );
    const labels = new Map();
    const textOf = (cell) => labels.get(cell) ?? labels.set(cell, label(cell)).get(cell);
    const title = `${field.name} at ${shown(grid.time[frame], timeline.clock, 4)}`;
    const state = { field, values, wet, ranked, peak, textOf, title };
    if (this.space) this.drawSpace(state);
    this.slices.forEach((slice) => this.drawSlice(slice, state));
  }

  middleOf(cells, along) {
    return sum(cells.map((cell) => this.block.centre(cell, along))) / cells.length;
  }

  drawSpace({ field, values, wet, ranked, peak, textOf, title }) {
    const { block, grid } = this;
    this.space.retitle(title, "Drag to turn it. Hold Ctrl and scroll to zoom.");
    const isInside = (cell) => !Number.isNaN(values[cell]);
    const view = this.views[this.viewChoice.index];
    const isShown = {
      equipment: (cell) => grid.owner[cell] >= 0,
      slices: (cell) =>
        this.cuts.some(
          (cut, along) => block.shape[along] > 1 && block.index(cell, along) === cut.index,
        ),
      "outer surface": () => true,
    }[view];
    const { cells, mesh } = block.surface((cell) => isInside(cell) && isShown(cell));
    const lighting = { ambient: 0.8, diffuse: 0.35, specular: 0, fresnel: 0 };
    const intensity = cells.map((cell) => values[cell]);
    const traces = [
      {
        ...mesh,
        intensity,
        coloraxis: "coloraxis",
        flatshading: true,
        lighting,
        text: cells.map(textOf),
        hoverinfo: "text",
      },
    ];
    if (view !== "outer surface")
      traces.push({
        ...block.surface(isInside).mesh,
        color: "#7d93a8",
        opacity: 0.1,
        hoverinfo: "skip",
      });
    const [x, y, z] = range(3).map((along) => wet.map((cell) => block.centre(cell, along)));
    if (wet.length)
      traces.push({
        type: "scatter3d",
        mode: "markers",
        x,
        y,
        z,
        name: "condensation",
        hoverinfo: "name",
        marker: { size: 3, color: WET },
      });
    const tag = ([x, y, z], text, color, ax, ay) => ({
      x,
      y,
      z,
      text: literal(text),
      ax,
      ay,
      arrowcolor: color,
      arrowwidth: 1,
      arrowhead: 0,
      font: { color, size: 11 },
      bgcolor: "#ffffffd8",
    });
    const named = ranked
      .slice(0, view === "equipment" ? MAX_LABELS : 0)
      .map(({ name, cells: own }) => ({
        name,
        at: range(3).map((along) => this.middleOf(own, along)),
      }))
      .sort((a, b) => a.at[0] - b.at[0]);
    // The labels fan out from left to right, as the equipment first appears.
    const annotations = named.map(({ name, at }, index) => {
      const side = index - (named.length - 1) / 2;
      const xanchor = ["right", "center", "left"][Math.sign(side) + 1];
      return { ...tag(at, name, "#1c2733", 45 * side, 48 * Math.abs(side) - 130), xanchor };
    });
    annotations.push(tag(peak.place, `${peak.title}: ${peak.text}`, RED, -70, 125));
    const diagonal = Math.hypot(...block.lengths);
    const size =
      block.lengths[0] > 0.9 * diagonal ? Math.min(this.space.clientWidth / 340, 3.7) : 1.8;
    const isFlat = block.lengths[2] < Math.min(block.lengths[0], block.lengths[1]) / 10;
    const eye = isFlat ? { x: 0.3, y: -1.4, z: 1.4 } : { x: 0.5, y: -2.1, z: 0.85 };
    const scene = {
      annotations,
      aspectmode: "manual",
      aspectratio: {},
      camera: { eye, center: { x: 0, y: 0, z: -0.15 } },
    };
    AXES.forEach((name, along) => {
      scene.aspectratio[name] = (size * block.lengths[along]) / diagonal;
      const nticks = 2 + Math.round((7 * block.lengths[along]) / diagonal);
      scene[`${name}axis`] = {
        title: { text: literal(titled(name, grid.length_unit)) },
        nticks,
        visible: block.lengths[along] > diagonal / 50,
        tickfont: { size: 10 },
        showspikes: false,
        zeroline: false,
      };
    });
    const margin = { l: 0, r: 0, t: 0, b: 0 };
    plot(this.space, traces, {
      scene,
      margin,
      height: 440,
      uirevision: 1,
      showlegend: false,
      coloraxis: colourAxis(field, this.time.index, this.span),
    });
  }

  /** Name the equipment in a slice from the hottest down, where no other label is in the way. */
  sliceLabels(ranked, isCut, u, v, pixelsPerLength) {
    const placed = [];
    for (const { name, cells } of ranked.filter((one) => one.cells.some(isCut))) {
      const [x, y] = [u, v].map((along) => this.middleOf(cells.filter(isCut), along));
      const isClear = (other) =>
        Math.abs(other.x - x) * pixelsPerLength > 3.2 * (other.name.length + name.length) ||
        Math.abs(other.y - y) * pixelsPerLength > 30;
      if (placed.every(isClear)) placed.push({ name, x, y });
    }
    const look = {
      ax: 0,
      ay: 17,
      arrowwidth: 1,
      arrowhead: 0,
      font: { size: 10 },
      bgcolor: "#ffffffd8",
    };
    return placed.map(({ name, x, y }) => ({ x, y, text: literal(name), ...look }));
  }

  drawSlice({ node, along, u, v, height }, { field, values, wet, ranked, peak, textOf, title }) {
    const { block, grid } = this;
    const cut = this.cuts[along].index;
    node.retitle(
      `${title}, ${AXES[along]} = ${figure(block.middle(along, cut), 4)} ${grid.length_unit}`,
    );
    const isCut = (cell) => block.index(cell, along) === cut;
    const rows = range(block.shape[v]).map((j) =>
      range(block.shape[u]).map(
        (i) => cut * block.strides[along] + i * block.strides[u] + j * block.strides[v],
      ),
    );
    const each = (read) => rows.map((row) => row.map(read));
    const owned = rows.flat().filter((cell) => grid.owner[cell] >= 0);
    const outline = block.outline(owned, u, v, (a, b) => grid.owner[a] === grid.owner[b]);
    const marks = (name, x, y, marker) => ({
      name,
      x,
      y,
      marker,
      mode: "markers",
      hoverinfo: "skip",
      showlegend: true,
    });
    const [wetX, wetY] = [u, v].map((k) => wet.filter(isCut).map((cell) => block.centre(cell, k)));
    const traces = [
      {
        type: "heatmap",
        x: grid.edges[u],
        y: grid.edges[v],
        z: each((cell) => values[cell]),
        text: each(textOf),
        hoverinfo: "text",
        hoverongaps: false,
        coloraxis: "coloraxis",
      },
      {
        ...outline,
        mode: "lines",
        line: { color: "#1c2733", width: 1 },
        hoverinfo: "skip",
        showlegend: false,
      },
      marks("condensation", wetX, wetY, {
        color: WET,
        size: 6,
        line: { color: "white", width: 1 },
      }),
    ];
    if (
      peak.place[along] >= grid.edges[along][cut] &&
      peak.place[along] < grid.edges[along][cut + 1]
    ) {
      const marker = {
        symbol: "x",
        size: 10,
        color: "white",
        line: { color: "#1c2733", width: 1.2 },
      };
      traces.push(marks(peak.title.toLowerCase(), [peak.place[u]], [peak.place[v]], marker));
    }
    const pixels = Math.min(
      (node.clientWidth - 80) / block.lengths[u],
      (height - 80) / block.lengths[v],
    );
    const annotations = this.sliceLabels(ranked, isCut, u, v, pixels);
    const side = (k, more) =>
      axis(titled(AXES[k], grid.length_unit), {
        range: [grid.edges[k][0], grid.edges[k].at(-1)],
        constrain: "domain",
        showgrid: false,
        ...more,
      });
    const coloraxis = colourAxis(field, this.time.index, this.span);
    plot(node, traces, {
      height,
      annotations,
      coloraxis,
      uirevision: 1,
      xaxis: side(u),
      yaxis: side(v, { scaleanchor: "x" }),
    });
  }
}
