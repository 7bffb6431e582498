'use strict';

// Text from the network is only ever set as textContent.
const $ = id => document.getElementById(id);
const get = async path => {
  const reply = await fetch('api/' + path);
  if (!reply.ok) throw new Error(reply.statusText);
  return reply.json();
};
let shape = '', points = [], view = null, chosen = '';

function shapeIn(parent, tag, attributes, text) {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

// parents gives each node's predecessor on a shortest path from self.
function parents(self, count, links) {
  const cost = Array(count).fill(Infinity), parent = Array(count).fill(-1);
  cost[self] = 0;
  for (let changed = true; changed;) {
    changed = false;
    for (const l of links) {
      if (cost[l.from] + l.cost < cost[l.to] - 1e-9) { cost[l.to] = cost[l.from] + l.cost; parent[l.to] = l.from; changed = true; }
    }
  }
  return parent;
}

function place(ids, links) {
  const adjacent = ids.map(() => []), now = ids.join();
  if (now === shape) return;
  for (const l of links) { adjacent[l.from].push(l.to); adjacent[l.to].push(l.from); }
  shape = now;
  points = layout(adjacent);
  const xs = points.map(p => p.x), ys = points.map(p => p.y), x = Math.min(...xs) - 1, y = Math.min(...ys) - 1;
  view = {x, y, width: Math.max(...xs) + 1.5 - x, height: Math.max(...ys) + 1 - y};
}

function draw(graph, topology, path) {
  const ids = graph.nodes.map(n => n.id), index = new Map(ids.map((id, n) => [id, n]));
  const links = graph.links.map(l => ({from: index.get(l.source), to: index.get(l.target), cost: l.cost}));
  $('links').replaceChildren();
  $('routers').replaceChildren();
  if (!ids.length) return;
  place(ids, links);
  const parent = parents(index.get(graph.router_id), ids.length, links), route = [graph.router_id, ...path.map(s => s.router)];
  const typical = graph.metric === 'dat' || graph.metric === 'ett' ? links.map(l => l.cost).sort((a, b) => a - b)[links.length >> 1] : 1;
  for (const {from, to, cost} of links) {
    const at = route.indexOf(ids[from]), quality = cost < 1.5 * typical ? 'good' : cost < 3 * typical ? 'fair' : 'poor';
    const role = at >= 0 && route[at + 1] === ids[to] ? ' chosen' : parent[to] === from ? ' used' : '';
    shapeIn($('links'), 'line', {x1: points[from].x, y1: points[from].y, x2: points[to].x, y2: points[to].y, class: quality + role});
  }
  const states = new Map(topology.map(o => [o.originator, o.predictor]));
  ids.forEach((id, n) => {
    const dot = shapeIn($('routers'), 'circle', {cx: points[n].x, cy: points[n].y, class: states.get(id) || ''});
    shapeIn(dot, 'title', {}, id + ' ' + (states.get(id) || ''));
    dot.onclick = () => { chosen = id; refresh(); };
    shapeIn($('routers'), 'text', {x: points[n].x, y: points[n].y, dx: '.7em', dy: '-.5em'}, id);
  });
  show();
}

const pixel = () => Math.max(view.width / $('mesh').clientWidth, view.height / $('mesh').clientHeight);

// show applies the view. Names appear once there is room for them.
function show() {
  $('mesh').setAttribute('viewBox', [view.x, view.y, view.width, view.height].join(' '));
  $('routers').setAttribute('font-size', pixel() < 1 / 50 ? 12 * pixel() : 0);
  const radius = Math.min(7 * pixel(), 0.22);
  for (const dot of $('routers').querySelectorAll('circle')) dot.setAttribute('r', radius);
}

function zoom(factor) {
  if (!view) return;
  view = {x: view.x + view.width * (1 - factor) / 2, y: view.y + view.height * (1 - factor) / 2, width: view.width * factor, height: view.height * factor};
  show();
}

async function refresh() {
  try {
    const {instances} = await get('status');
    if ($('instance').length !== instances.length) $('instance').replaceChildren(...instances.map(i => new Option(i.protocol + '/' + i.family)));
    $('instance').hidden = instances.length < 2;
    const me = instances[$('instance').selectedIndex], mine = rows => rows.filter(r => r.protocol === me.protocol && r.family === me.family);
    const graph = await get(`netjson?protocol=${me.protocol}&family=${me.family}`);
    const [path] = chosen ? mine(await get('path?to=' + encodeURIComponent(chosen))) : [];
    draw(graph, mine(await get('topology')), path ? path.steps : []);
    $('path').textContent = path ? `Cost ${path.cost}: ` + path.steps.map(s => s.router).join(' → ') : chosen;
    document.title = $('name').textContent = 'olsrd ' + me.originator;
    $('summary').textContent = `${me.routers} routers, ${me.neighbors} neighbours, ${me.routes} routes, metric ${me.metric}`;
    const links = mine(await get('links'));
    $('neighbors').replaceChildren();
    for (const l of links) {
      const row = shapeIn($('neighbors'), 'tr', {});
      for (const cell of [l.neighbor, l.interface, Math.round(100 * l.delivery) + '%', l.cost ?? l.status, l.radio ? l.radio.bit_rate / 1e6 : '']) shapeIn(row, 'td', {}, cell);
    }
  } catch (error) {
    $('summary').textContent = 'The daemon does not answer: ' + error.message;
  }
}

let dragged = null;
$('mesh').onpointerdown = e => { dragged = e; };
$('mesh').onpointerup = $('mesh').onpointerleave = () => { dragged = null; };
$('mesh').onpointermove = e => {
  if (!dragged || !view) return;
  view.x -= (e.clientX - dragged.clientX) * pixel();
  view.y -= (e.clientY - dragged.clientY) * pixel();
  dragged = e;
  show();
};
$('mesh').onwheel = e => { e.preventDefault(); zoom(e.deltaY > 0 ? 1.2 : 1 / 1.2); };
$('in').onclick = () => zoom(1 / 1.5);
$('out').onclick = () => zoom(1.5);
$('instance').onchange = () => { chosen = ''; refresh(); };
refresh();
setInterval(() => document.hidden || refresh(), 10000);
