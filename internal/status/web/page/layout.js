'use strict';

// Above so many nodes, comparing all pairs is too slow, and distances are kept to a sample of pivots.
const ALL_PAIRS_LIMIT = 600;
const SAMPLED_PIVOTS = 100;
// The strength of a move falls by COOLING in each round, until it no longer shows.
const COOLING = 0.7;
const LEAST_STRENGTH = 0.02;
// Two points in one place count as this far apart, which avoids a division by zero.
const LEAST_DISTANCE = 1e-6;
// The multiplier and the modulus of the MINSTD random number generator.
const MINSTD_MULTIPLIER = 48271;
const MINSTD_MODULUS = 2147483647;

// seededRandom returns a source of numbers between 0 and 1. It always starts alike, so one mesh has one picture.
function seededRandom() {
  let seed = 1;
  return () => {
    seed = seed * MINSTD_MULTIPLIER % MINSTD_MODULUS;
    return seed / MINSTD_MODULUS;
  };
}

// hopsFrom counts the hops to every node. What cannot be reached lies just beyond the rest.
function hopsFrom(start, adjacent) {
  const hops = adjacent.map(() => -1);
  const queue = [start];
  hops[start] = 0;
  for (const n of queue) {
    for (const next of adjacent[n]) {
      if (hops[next] < 0) {
        hops[next] = hops[n] + 1;
        queue.push(next);
      }
    }
  }
  const beyond = hops[queue.at(-1)] + 1;
  return hops.map(h => h < 0 ? beyond : h);
}

// movePair moves two points towards the wanted distance. A near pair moves more, as its error shows more.
function movePair(a, b, wanted, strength) {
  const dx = a.x - b.x;
  const dy = a.y - b.y;
  const length = Math.sqrt(dx * dx + dy * dy) || LEAST_DISTANCE;
  const move = Math.min(strength / (wanted * wanted), 1) * (length - wanted) / length / 2;
  a.x -= move * dx;
  a.y -= move * dy;
  b.x += move * dx;
  b.y += move * dy;
}

// layout places nodes so that distances on the screen follow distances in hops, by stochastic gradient descent.
function layout(adjacent) {
  const count = adjacent.length;
  const random = seededRandom();
  const points = adjacent.map(() => ({x: random(), y: random()}));
  let pivotNodes = [...adjacent.keys()];
  if (count > ALL_PAIRS_LIMIT) {
    pivotNodes = pivotNodes.filter(() => random() < SAMPLED_PIVOTS / count);
  }
  const pivots = pivotNodes.map(node => ({node, hops: hopsFrom(node, adjacent)}));
  for (let strength = count; strength > LEAST_STRENGTH; strength *= COOLING) {
    for (let i = 0; i < pivots.length * count; i++) {
      const pivot = pivots[Math.floor(random() * pivots.length)];
      const other = Math.floor(random() * count);
      if (other !== pivot.node) {
        movePair(points[pivot.node], points[other], pivot.hops[other], strength);
      }
    }
    for (const [node, neighbors] of adjacent.entries()) {
      for (const neighbor of neighbors) {
        movePair(points[node], points[neighbor], 1, strength);
      }
    }
  }
  return points;
}
