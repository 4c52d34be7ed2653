// Unpacks the data, and lays the page out.

const bytesOf = (text) => {
  const letters = atob(text);
  return new Uint8Array(letters.length).map((_, index) => letters.charCodeAt(index));
};

function revived(_, value) {
  if (value?.$array === "u2") return new Uint16Array(bytesOf(value.bytes).buffer);
  return value?.$array === "f8" ? Array.from(new Float64Array(bytesOf(value.bytes).buffer)) : value;
}

async function unpacked(text) {
  const stream = new Blob([bytesOf(text)]).stream().pipeThrough(new DecompressionStream("gzip"));
  return JSON.parse(await new Response(stream).text(), revived);
}

function showRuns({ runs, differences, grids, arrays }) {
  const own = (title, run) => (runs.length > 1 ? `${title}: ${run.name}` : title);
  const isTemperatureIn = (run, name) =>
    run.temperatures.includes(name) || !run.variables.some((one) => one.name === name);
  const listed = runs.flatMap((run) => run.temperatures);
  temperatures.names = new Set(
    listed.filter((name) => runs.every((run) => isTemperatureIn(run, name))),
  );
  if (temperatures.names.size || runs[0].streams.length) addUnitSwitch();
  timeline.clock = clockFor(greatest(runs.map(({ span }) => span[1] - span[0])));
  showOverview(runs, differences);
  const searchFor = showOutputs(runs);
  grids.forEach((grid) => new GridView(grid));
  if (arrays) showArrays(arrays);
  showEnergy(runs);
  showDiagram(runs[0], own("Plant", runs[0]), searchFor);
  for (const name of Object.keys(runs[0].networks)) showNetwork(runs[0], name, own);
  runs.forEach((run) => showStreams(run, own("Streams", run)));
  showLedger(runs);
  runs.forEach((run) => showExergy(run, own("Exergy", run)));
  showSteps(runs);
  runs.forEach((run) => showCosts(run, own("Time spent", run)));
  main.append(note(`Run with cosim ${runs[0].versions.thermocosim}.`));
}

const main = document.querySelector("main");
try {
  const content = await unpacked(document.getElementById("data").textContent);
  if (content.study) showStudy(content.study);
  else if (content.linear) showLinearModel(content.linear);
  else showRuns(content);
} catch (error) {
  main.prepend(box("alert bad", `This report could not be drawn in full: ${error}`));
  throw error;
} finally {
  setTimeout(() => main.setAttribute("aria-busy", false));
}
