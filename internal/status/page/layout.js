'use strict';

// hopsFrom counts the hops to every node. What cannot be reached lies just beyond the rest.
function hopsFrom(start, adjacent) {
  const hops = adjacent.map(() => -1), queue = [start];
  hops[start] = 0;
  for (const n of queue) {
    for (const next of adjacent[n]) {
      if (hops[next] < 0) { hops[next] = hops[n] + 1; queue.push(next); }
    }
  }
  const beyond = hops[queue.at(-1)] + 1;
  return hops.map(h => h < 0 ? beyond : h);
}

// layout places nodes so that distances on the screen follow distances in hops. It
// nudges pairs towards theirs, less and less; above 600 nodes, only a sample of pairs.
function layout(adjacent) {
  let seed = 1;
  const count = adjacent.length, random = () => (seed = seed * 48271 % 2147483647) / 2147483647;
  const points = adjacent.map(() => ({x: random(), y: random()}));
  const pivots = [...adjacent.keys()].filter(() => count <= 600 || random() < 100 / count).map(n => [n, hopsFrom(n, adjacent)]);
  const nudge = (a, b, wanted, strength) => {
    const dx = a.x - b.x, dy = a.y - b.y, length = Math.sqrt(dx * dx + dy * dy) || 1e-6;
    const move = Math.min(strength / (wanted * wanted), 1) * (length - wanted) / length / 2;
    a.x -= move * dx; a.y -= move * dy; b.x += move * dx; b.y += move * dy;
  };
  for (let strength = count; strength > 0.02; strength *= 0.7) {
    for (let i = 0; i < pivots.length * count; i++) {
      const [pivot, hops] = pivots[Math.floor(random() * pivots.length)], other = Math.floor(random() * count);
      if (other !== pivot) nudge(points[pivot], points[other], hops[other], strength);
    }
    adjacent.forEach((others, n) => others.forEach(other => nudge(points[n], points[other], 1, strength)));
  }
  return points;
}
