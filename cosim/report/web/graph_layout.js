// Places boxes so that their distances on the page follow the connections between them.

/** The fewest connections between each two models. Parts that are apart count as near. */
function hopsBetween(size, pairs) {
  const all = range(size);
  const hops = all.map((i) => all.map((j) => (i === j ? 0 : Infinity)));
  for (const [i, j] of pairs) hops[i][j] = hops[j][i] = 1;
  for (const k of all)
    for (const i of all)
      for (const j of all) {
        hops[i][j] = Math.min(hops[i][j], hops[i][k] + hops[k][j]);
      }
  return hops.map((row) => row.map((value) => (value === Infinity ? 2 : value)));
}

/** Seek distances on the page that match the hops, from several starts, and keep the best. */
function leastStress(hops) {
  const all = range(hops.length);
  const couples = all.flatMap((i) => range(i).map((j) => [i, j, hops[i][j]]));
  const tries = range(hops.length > 50 ? 2 : 12).map((start) => {
    const points = all.map((i) => [Math.cos(i * (start + 1.4)), Math.sin(i * (start + 2.3))]);
    const gap = (i, j) => [points[i][0] - points[j][0], points[i][1] - points[j][1]];
    for (let pace = 30; pace > 0.01; pace *= 0.93) {
      for (const [i, j, wanted] of couples) {
        const offset = gap(i, j);
        const pull =
          (Math.min(pace / wanted ** 2, 1) * (1 - wanted / (Math.hypot(...offset) || 1))) / 2;
        offset.forEach((d, k) => ((points[i][k] -= pull * d), (points[j][k] += pull * d)));
      }
    }
    const stress = sum(
      couples.map(([i, j, wanted]) => (Math.hypot(...gap(i, j)) / wanted - 1) ** 2),
    );
    return { points, stress };
  });
  return tries.sort((a, b) => a.stress - b.stress)[0].points;
}

function placeNodes(nodes, pairs, [across, down] = [220, 120]) {
  const points = leastStress(hopsBetween(nodes.length, pairs));
  const middle = [0, 1].map((k) => sum(points.map((point) => point[k])) / points.length);
  const moment = (a, b) => sum(points.map((p) => (p[a] - middle[a]) * (p[b] - middle[b])));
  const angle = Math.atan2(2 * moment(0, 1), moment(0, 0) - moment(1, 1)) / 2; // of the long axis
  points.forEach(([x, y], index) => {
    nodes[index].x = across * (x * Math.cos(angle) + y * Math.sin(angle));
    nodes[index].y = down * (y * Math.cos(angle) - x * Math.sin(angle));
  });
  const leadsLeft = sum(pairs.map(([from, to]) => nodes[to].x - nodes[from].x)) < 0;
  if (leadsLeft) nodes.forEach((node) => (node.x = -node.x));
  for (let pass = 0; pass < 120; pass++) {
    if (pass < 100)
      for (const [i, j] of pairs) nodes.forEach((node) => stepAside(node, nodes[i], nodes[j]));
    nodes.forEach((a, index) => nodes.slice(0, index).forEach((b) => separate(a, b)));
  }
}

/** Move a model off an arrow between two others, which would seem to end at it. */
function stepAside(node, from, to) {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const [dx, dy] = [(to.x - from.x) / length, (to.y - from.y) / length];
  const along = (node.x - from.x) * dx + (node.y - from.y) * dy;
  if (node === from || node === to || !(along > 0 && along < length)) return;
  const aside = (node.y - from.y) * dx - (node.x - from.x) * dy;
  const room = (Math.abs(dy) * node.width + Math.abs(dx) * NODE_HEIGHT) / 2 + 8;
  const push = (Math.max(room - Math.abs(aside), 0) / 6) * (aside < 0 ? -1 : 1);
  for (const [moved, share] of [
    [node, 1],
    [from, -0.5],
    [to, -0.5],
  ]) {
    moved.x -= share * push * dy;
    moved.y += share * push * dx;
  }
}

function separate(a, b) {
  const overlap = {
    x: (a.width + b.width) / 2 + 24 - Math.abs(a.x - b.x),
    y: NODE_HEIGHT + 18 - Math.abs(a.y - b.y),
  };
  const along = overlap.x < overlap.y ? "x" : "y";
  const push = (Math.max(overlap[along], 0) / 2) * (a[along] < b[along] ? -1 : 1);
  a[along] += push;
  b[along] -= push;
}
