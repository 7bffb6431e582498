'use strict';

// Text from the network is only ever set as textContent. Lengths on the map are in hops.

// A mesh changes slowly, and each refresh costs the router several snapshots.
const REFRESH_MS = 10000;
// A link is good, or else fair, while it costs less than so many times a typical one.
const GOOD_BELOW = 1.5;
const FAIR_BELOW = 3;
// Path costs that differ by less are equal but for rounding.
const COST_EPSILON = 1e-9;
// The map has a margin, which is wider on the right, where the names are.
const MARGIN = 1;
const RIGHT_MARGIN = 1.5;
// Names appear once a hop is so long on the screen that there is room for them.
const NAMES_FROM_PIXELS = 50;
const FONT_PIXELS = 12;
// A dot is large enough to tap, unless it would then touch its neighbours.
const DOT_PIXELS = 7;
const MAX_DOT_RADIUS = 0.22;
// A wheel sends many steps, so each is smaller than a button's.
const WHEEL_ZOOM = 1.2;
const BUTTON_ZOOM = 1.5;
const BITS_PER_MEGABIT = 1e6;

let placedIds = ''; // the routers for which points were laid out
let points = [];
let view = null; // the visible rectangle
let chosen = ''; // the router whose path is shown
let lastDrag = null; // the pointer's last event while it is down

const $ = id => document.getElementById(id);

async function get(path) {
  const reply = await fetch('api/' + path);
  if (!reply.ok) {
    throw new Error(reply.statusText);
  }
  return reply.json();
}

function addElement(parent, tag, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, value);
  }
  if (text !== undefined) {
    element.textContent = text;
  }
  parent.appendChild(element);
  return element;
}

// parents gives each node's predecessor on a shortest path from self, by Bellman-Ford.
function parents(self, count, links) {
  const cost = Array(count).fill(Infinity);
  const parent = Array(count).fill(-1);
  cost[self] = 0;
  let changed = true;
  while (changed) {
    changed = false;
    for (const l of links) {
      if (cost[l.from] + l.cost < cost[l.to] - COST_EPSILON) {
        cost[l.to] = cost[l.from] + l.cost;
        parent[l.to] = l.from;
        changed = true;
      }
    }
  }
  return parent;
}

// place lays the map out again, and shows all of it, if routers have come or gone.
function place(ids, links) {
  if (ids.join() === placedIds) {
    return;
  }
  placedIds = ids.join();
  const adjacent = ids.map(() => []);
  for (const l of links) {
    adjacent[l.from].push(l.to);
    adjacent[l.to].push(l.from);
  }
  points = layout(adjacent);
  const xs = points.map(p => p.x);
  const ys = points.map(p => p.y);
  const x = Math.min(...xs) - MARGIN;
  const y = Math.min(...ys) - MARGIN;
  view = {x, y, width: Math.max(...xs) + RIGHT_MARGIN - x, height: Math.max(...ys) + MARGIN - y};
}

// typicalCost is 1, except for the metrics that depend on bit rates, where it is the median.
function typicalCost(metric, links) {
  if (metric !== 'dat' && metric !== 'ett') {
    return 1;
  }
  const costs = links.map(l => l.cost).sort((a, b) => a - b);
  return costs[Math.floor(costs.length / 2)];
}

function qualityOf(cost, typical) {
  if (cost < GOOD_BELOW * typical) {
    return 'good';
  }
  return cost < FAIR_BELOW * typical ? 'fair' : 'poor';
}

function drawLinks(graph, ids, links, steps) {
  const parent = parents(ids.indexOf(graph.router_id), ids.length, links);
  const route = [graph.router_id, ...steps.map(s => s.router)];
  const typical = typicalCost(graph.metric, links);
  for (const {from, to, cost} of links) {
    const at = route.indexOf(ids[from]);
    let classes = qualityOf(cost, typical);
    if (at >= 0 && route[at + 1] === ids[to]) {
      classes += ' chosen';
    } else if (parent[to] === from) {
      classes += ' used';
    }
    const ends = {x1: points[from].x, y1: points[from].y, x2: points[to].x, y2: points[to].y};
    addElement($('links'), 'line', {...ends, class: classes});
  }
}

function drawRouters(ids, topology) {
  const states = new Map(topology.map(o => [o.originator, o.predictor]));
  for (const [n, id] of ids.entries()) {
    const {x, y} = points[n];
    const state = states.get(id) || '';
    const dot = addElement($('routers'), 'circle', {cx: x, cy: y, class: state});
    addElement(dot, 'title', {}, id + ' ' + state);
    dot.onclick = () => choose(id);
    addElement($('routers'), 'text', {x, y, dx: '.7em', dy: '-.5em'}, id);
  }
}

function drawMap(graph, topology, steps) {
  const ids = graph.nodes.map(n => n.id);
  const index = new Map(ids.map((id, n) => [id, n]));
  const links = graph.links.map(l => ({from: index.get(l.source), to: index.get(l.target), cost: l.cost}));
  $('links').replaceChildren();
  $('routers').replaceChildren();
  if (ids.length === 0) {
    return;
  }
  place(ids, links);
  drawLinks(graph, ids, links, steps);
  drawRouters(ids, topology);
  applyView();
}

// pixel is the length on the map of one pixel on the screen.
const pixel = () => Math.max(view.width / $('mesh').clientWidth, view.height / $('mesh').clientHeight);

function applyView() {
  $('mesh').setAttribute('viewBox', [view.x, view.y, view.width, view.height].join(' '));
  const namesFit = pixel() < 1 / NAMES_FROM_PIXELS;
  $('routers').setAttribute('font-size', namesFit ? FONT_PIXELS * pixel() : 0);
  const radius = Math.min(DOT_PIXELS * pixel(), MAX_DOT_RADIUS);
  for (const dot of $('routers').querySelectorAll('circle')) {
    dot.setAttribute('r', radius);
  }
}

// zoom scales the view about its middle. A factor above 1 shows more.
function zoom(factor) {
  if (!view) {
    return;
  }
  view = {
    x: view.x + view.width * (1 - factor) / 2,
    y: view.y + view.height * (1 - factor) / 2,
    width: view.width * factor,
    height: view.height * factor,
  };
  applyView();
}

function drag(event) {
  if (!lastDrag || !view) {
    return;
  }
  view.x -= (event.clientX - lastDrag.clientX) * pixel();
  view.y -= (event.clientY - lastDrag.clientY) * pixel();
  lastDrag = event;
  applyView();
}

// selectInstance offers the daemon's protocols and families, and returns the one that is selected.
function selectInstance(instances) {
  const select = $('instance');
  if (select.length !== instances.length) {
    select.replaceChildren(...instances.map(i => new Option(i.protocol + '/' + i.family)));
  }
  select.hidden = instances.length < 2;
  return instances[select.selectedIndex];
}

function showSummary(me, path) {
  $('path').textContent = path ? `Cost ${path.cost}: ` + path.steps.map(s => s.router).join(' → ') : chosen;
  document.title = 'olsrd ' + me.originator;
  $('name').textContent = 'olsrd ' + me.originator;
  $('summary').textContent =
    `${me.routers} routers, ${me.neighbors} neighbours, ${me.routes} routes, metric ${me.metric}`;
}

function showLinks(links) {
  $('neighbors').replaceChildren();
  for (const l of links) {
    const row = addElement($('neighbors'), 'tr', {});
    const delivery = Math.round(100 * l.delivery) + '%';
    const rate = l.radio ? l.radio.bit_rate / BITS_PER_MEGABIT : '';
    for (const cell of [l.neighbor, l.interface, delivery, l.cost ?? l.status, rate]) {
      addElement(row, 'td', {}, cell);
    }
  }
}

async function refresh() {
  try {
    const {instances} = await get('status');
    const me = selectInstance(instances);
    const mine = rows => rows.filter(r => r.protocol === me.protocol && r.family === me.family);
    const graph = await get(`netjson?protocol=${me.protocol}&family=${me.family}`);
    let path;
    if (chosen) {
      [path] = mine(await get('path?to=' + encodeURIComponent(chosen)));
    }
    drawMap(graph, mine(await get('topology')), path ? path.steps : []);
    showSummary(me, path);
    showLinks(mine(await get('links')));
  } catch (error) {
    $('summary').textContent = 'The daemon does not answer: ' + error.message;
  }
}

function choose(id) {
  chosen = id;
  refresh();
}

function endDrag() {
  lastDrag = null;
}

$('mesh').onpointerdown = event => {
  lastDrag = event;
};
$('mesh').onpointermove = drag;
$('mesh').onpointerup = endDrag;
$('mesh').onpointerleave = endDrag;
$('mesh').onwheel = event => {
  event.preventDefault();
  zoom(event.deltaY > 0 ? WHEEL_ZOOM : 1 / WHEEL_ZOOM);
};
$('in').onclick = () => zoom(1 / BUTTON_ZOOM);
$('out').onclick = () => zoom(BUTTON_ZOOM);
$('instance').onchange = () => choose('');
refresh();
setInterval(() => {
  if (!document.hidden) {
    refresh();
  }
}, REFRESH_MS);
