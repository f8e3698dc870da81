// Draws the report's map. Roads are painted on tiles, as a Leaflet object for each would be too slow for a city.
// Text from the network's file only ever goes into textContent.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("data").textContent);
  const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", valueOf = new Uint8Array(128);
  for (let k = 0; k < DIGITS.length; k++) valueOf[DIGITS.charCodeAt(k)] = k;

  // See packing.py.
  function unpack(text) {
    const values = [];
    let at = 0, value = 0;
    const next = () => {
      let [number, weight, digit] = [0, 1, 32];
      for (; digit >= 32; weight *= 32) number += ((digit = valueOf[text.charCodeAt(at++)]) % 32) * weight;
      return number;
    };
    while (at < text.length) {
      const signed = next();
      value += signed % 2 ? -(signed + 1) / 2 : signed / 2;
      for (let count = signed ? 1 : next(); count > 0; count--) values.push(value);
    }
    return Float64Array.from(values);
  }
  const roads = Object.fromEntries(Object.entries(data.whole).map(([name, text]) => [name, unpack(text)]));
  const texts = Object.fromEntries(Object.entries(data.texts).map(([name, own]) => [name, Array.isArray(own) ? own : unpack(own)]));
  const { ptr, owner, marks } = roads;
  const xy = new Float64Array(2 * roads.x.length).map((_, k) => (k & 1 ? roads.y : roads.x)[k >> 1]);
  const cost = new Float32Array(Uint8Array.from(atob(data.cost), (letter) => letter.charCodeAt(0)).buffer);
  const traffic = data.traffic.map((text) => (text === null ? null : unpack(text).map((level) => level && data.faintest * Math.exp(level / data.levels))));
  const [TWO_WAY, PAIRED, EXISTING, PROTECTED] = [1, 2, 4, 8];
  const [PLAN, SHADES, FAINTEST, CLICK_PIXELS] = ["#d7301f", 12, 1e-3, 12];
  const last = data.steps.length - 1, before = traffic[0];
  const state = { view: "after", step: last, picked: -1 };
  const after = () => traffic[state.step] || traffic[last];
  const highest = (values) => values.reduce((most, value) => Math.max(most, value), 0);
  const known = traffic.filter(Boolean);
  const busiest = highest(known.map(highest)) || 1;
  const widestChange = highest(known.map((each) => highest(each.map((value, k) => Math.abs(value - before[k]))))) || 1;
  const number = (value, digits = 3) => value.toLocaleString("en", { maximumSignificantDigits: digits });
  const crossings = (value) => (Math.abs(value) < 1e-6 ? "0" : number(value));

  // West, north, east and south of each line.
  const boxes = new Float64Array(4 * owner.length);
  for (let line = 0; line < owner.length; line++) {
    boxes.set([Infinity, Infinity, -Infinity, -Infinity], 4 * line);
    for (let k = 2 * ptr[line]; k < 2 * ptr[line + 1]; k++) {
      const at = 4 * line + (k & 1);
      boxes[at] = Math.min(boxes[at], xy[k]);
      boxes[at + 2] = Math.max(boxes[at + 2], xy[k]);
    }
  }

  function linesIn(west, north, east, south) {
    const found = [];
    for (let at = 0; at < boxes.length; at += 4) {
      if (boxes[at] <= east && boxes[at + 2] >= west && boxes[at + 1] <= south && boxes[at + 3] >= north) found.push(at / 4);
    }
    return found;
  }

  // In pixels from an origin. Opposite one-way edges keep right, so that both can be seen and clicked.
  function eachSegment(line, origin, scale, visit) {
    const aside = marks[owner[line]] & PAIRED ? 2 : 0;
    for (let k = 2 * ptr[line]; k < 2 * ptr[line + 1] - 2; k += 2) {
      const x = xy[k] * scale - origin.x, y = xy[k + 1] * scale - origin.y;
      const dx = (xy[k + 2] - xy[k]) * scale, dy = (xy[k + 3] - xy[k + 1]) * scale;
      const shift = aside && aside / (Math.hypot(dx, dy) || 1);
      visit(x - dy * shift, y + dx * shift, dx, dy);
    }
  }

  const mix = (from, to, share) => `rgb(${from.map((value, k) => Math.round(value + (to[k] - value) * share))})`;
  const blue = (share) => mix([170, 205, 232], [8, 48, 107], share);
  const orange = (share) => mix([253, 205, 140], [190, 90, 0], share);

  // The strokes from the bottom up, and which of them an edge gets.
  function strokes() {
    const styles = [["#c4c4c4", owner.length > 5000 ? 0.8 : 1.5], ["#ffe14d", 15]];
    const [EDGE, PICKED, OUTLINES] = [0, 1, 2];
    styles.push(["#7a0177", 10], [PLAN, 10]);
    for (let shade = 0; shade < SHADES; shade++) {
      const share = shade / (SHADES - 1);
      styles.push([blue(share), 1.2 + 4.3 * share], [orange(share), 1.2 + 4.3 * share]);
    }
    const now = state.view === "before" ? before : after(), changes = state.view === "change";
    const chosen = (edge) => {
      const value = changes ? (now[edge] - before[edge]) / widestChange : now[edge] / busiest;
      const shade = Math.round(Math.sqrt(Math.abs(value)) * (SHADES - 1));
      const own = [Math.abs(value) < FAINTEST ? EDGE : OUTLINES + 2 + 2 * shade + (changes && value > 0)];
      if (edge === state.picked) own.push(PICKED);
      if (marks[edge] & EXISTING) own.push(OUTLINES);
      if (inPlace(roads.step[edge]) && !data.ofNodes && !data.mixed) own.push(OUTLINES + 1);
      return own;
    };
    return [styles, chosen];
  }
  const inPlace = (step) => step > 0 && step <= state.step && state.view !== "before";

  function paint(tile) {
    const pen = tile.getContext("2d"), scale = 2 ** (tile.at.z - data.zoom), origin = tile.at.multiplyBy(256);
    const [styles, chosen] = strokes(), paths = styles.map(() => new Path2D());
    const box = [origin.x - 10, origin.y - 10, origin.x + 266, origin.y + 266].map((pixel) => pixel / scale);
    for (const line of linesIn(...box)) {
      for (const style of chosen(owner[line])) {
        eachSegment(line, origin, scale, (x, y, dx, dy) => {
          paths[style].moveTo(x, y);
          paths[style].lineTo(x + dx, y + dy);
        });
      }
    }
    pen.setTransform(tile.width / 256, 0, 0, tile.width / 256, 0, 0);
    pen.clearRect(0, 0, 256, 256);
    pen.lineCap = "round";
    styles.forEach((style, k) => {
      [pen.strokeStyle, pen.lineWidth] = style;
      pen.stroke(paths[k]);
    });
  }

  const OSM = '&copy; <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';
  const map = L.map("map", { maxZoom: 20, zoomSnap: 0.25, fadeAnimation: false, preferCanvas: true });
  byId("map").leaflet = map;
  map.attributionControl.setPrefix("Leaflet");
  const place = (point) => map.unproject(point, data.zoom);
  const Roads = L.GridLayer.extend({
    createTile(at) {
      const tile = document.createElement("canvas");
      tile.width = tile.height = 256 * Math.min(2, Math.ceil(window.devicePixelRatio));
      tile.at = at;
      paint(tile);
      return tile;
    },
  });
  const layer = new Roads({ zIndex: 2, noWrap: true, attribution: data.fromOsm ? OSM : null });
  const repaint = () => layer.getContainer().querySelectorAll("canvas").forEach(paint);

  function firstView() {
    const bounds = L.bounds([]);
    for (let line = 0; line < owner.length; line++) {
      if (owner.length <= 2000 || Math.max(before[owner[line]], traffic[last][owner[line]]) > busiest / 100) {
        bounds.extend([boxes[4 * line], boxes[4 * line + 1]]).extend([boxes[4 * line + 2], boxes[4 * line + 3]]);
      }
    }
    [...data.sources, ...data.targets, ...data.steps.map((step) => step.at)].forEach((at) => at && bounds.extend(at));
    for (const { role, rings } of data.areas) if (role === "source") rings.flat().forEach((at) => bounds.extend(at));
    if (!bounds.isValid()) map.fitWorld();
    else map.fitBounds([place(bounds.min), place(bounds.max)], { padding: [32, 32], maxZoom: 18 });
  }

  function element(parent, tag, text) {
    const made = parent.appendChild(document.createElement(tag));
    made.textContent = text ?? "";
    return made;
  }

  function describe(edge) {
    const box = document.createElement("div"), text = (field) => roads[field] && String(texts[field][roads[field][edge]]);
    const ends = [roads.tail, roads.head].map((nodes) => texts.node[nodes[edge]]);
    const way = ends.join(marks[edge] & TWO_WAY ? " \u2194 " : " \u2192 "), change = after()[edge] - before[edge];
    const later = traffic[state.step] && state.step < last ? `After step ${state.step}` : "Traffic after";
    element(box, "b", text("name") || way);
    const table = element(box, "table");
    for (const [name, value] of [
      ["Nodes", text("name") && way],
      ["Id", text("id")],
      ["Edge number", String(roads.number[edge])],
      ["Cost", cost[edge] === Infinity ? "closed" : number(cost[edge], 5) + (data.unit ? ` ${data.unit}` : "")],
      ["Traffic before", crossings(before[edge])],
      [later, crossings(after()[edge])],
      ["Change", (change >= 1e-6 ? "+" : "") + crossings(change)],
      ["Plan", roads.step[edge] ? `${data.mixed ? "place" : "step"} ${roads.step[edge]}` : marks[edge] & EXISTING ? "already in place" : ""],
      ...data.steps[roads.step[edge]].worth,
      ["Protected", marks[edge] & PROTECTED ? "yes" : ""],
    ]) {
      if (!value) continue;
      const row = element(table, "tr");
      element(row, "th", name);
      element(row, "td", value);
    }
    return box;
  }

  function nearestEdge(latlng) {
    const scale = 2 ** (map.getZoom() - data.zoom), at = map.project(latlng), reach = CLICK_PIXELS + 2;
    let best = -1, least = CLICK_PIXELS;
    for (const line of linesIn(...[at.x - reach, at.y - reach, at.x + reach, at.y + reach].map((pixel) => pixel / scale))) {
      eachSegment(line, at, scale, (x, y, dx, dy) => {
        const along = Math.max(0, Math.min(1, -(x * dx + y * dy) / (dx * dx + dy * dy || 1)));
        const distance = Math.hypot(x + along * dx, y + along * dy);
        if (distance < least) [best, least] = [owner[line], distance];
      });
    }
    return best;
  }

  function pick(edge, latlng) {
    map.closePopup();
    if (edge < 0) return;
    map.openPopup(describe(edge), latlng, { maxWidth: 240 });
    state.picked = edge;
    repaint();
  }
  map.on("click", (event) => pick(nearestEdge(event.latlng), event.latlng));
  map.on("popupclose", () => {
    state.picked = -1;
    repaint();
  });

  function drawCurve() {
    const svg = byId("curve"), points = data.steps.filter((step) => step.height !== null);
    const add = (tag, attributes, text) => {
      const made = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
      Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
      made.textContent = text ?? "";
      return made;
    };
    const heights = points.map((step) => step.height), [low, high] = [Math.min(...heights), Math.max(...heights)];
    const x = (step) => 62 + (244 * step.spent) / (data.steps[last].spent || 1);
    const y = (height) => 185 - (150 * (height - low)) / (high - low || 1);
    svg.replaceChildren();
    add("text", { x: 184, y: 16, "text-anchor": "middle", "font-weight": "bold" }, data.curve);
    for (const height of new Set([low, (low + high) / 2, high])) {
      add("line", { x1: 62, x2: 306, y1: y(height), y2: y(height), stroke: "#e4e4e4" });
      add("text", { x: 54, y: y(height) + 4, "text-anchor": "end" }, data.inPerCent ? `${number(100 * height)}%` : number(height, 4));
    }
    for (const step of new Set([data.steps[0], data.steps[last]])) {
      add("text", { x: x(step), y: 206, "text-anchor": "middle" }, number(step.spent, 4));
    }
    add("text", { x: 184, y: 214, "text-anchor": "middle" }, "Budget");
    add("polyline", { points: points.map((step) => [x(step), y(step.height)]), fill: "none", stroke: PLAN, "stroke-width": 2 });
    data.steps.forEach((step, k) => {
      if (step.height === null) return;
      const [fill, r] = k === state.step ? ["#1c1c1c", 7] : [k < state.step ? PLAN : "white", last < 40 ? 4.5 : 2];
      add("circle", { cx: x(step), cy: y(step.height), r, fill, stroke: PLAN }).onclick = () => goTo(k);
    });
  }

  // Each takes the first free place of a spiral round its spot, with a line back to it.
  const badges = L.layerGroup(), [BADGE, GAP, FULL_RADIUS, NUMBERED_PLACES] = [24, 27, 14, 20];
  function placeBadges() {
    const pixel = (at) => map.latLngToContainerPoint(place(at)), view = L.bounds([BADGE / 2, BADGE / 2], map.getSize().subtract([BADGE / 2, BADGE / 2]));
    const shown = data.steps.map(({ at }, k) => ({ at, k })).filter(({ at, k }) => at && inPlace(k));
    const taken = [...[...data.targets, ...data.sources].slice(0, 500), ...shown.map(({ at }) => at)].map(pixel);
    badges.clearLayers();
    for (const { at, k } of data.mixed ? shown : []) {
      const radius = 2 + FULL_RADIUS * Math.sqrt(data.steps[k].coverage);
      L.circleMarker(place(at), { radius, color: PLAN, weight: 1.5, fillOpacity: 0.35, interactive: false }).addTo(badges);
    }
    for (const { at, k } of shown.slice(0, data.mixed ? NUMBERED_PLACES : undefined)) {
      const spot = pixel(at), inView = view.contains(spot);
      let [best, room] = [spot, -1];
      for (let turn = 0; turn < 300 && room < GAP; turn++) {
        const reach = GAP * Math.sqrt(1.1 + turn / 6), tried = spot.add([reach * Math.cos(2.4 * turn - 0.8), reach * Math.sin(2.4 * turn - 0.8)]);
        const free = inView && !view.contains(tried) ? 0 : taken.reduce((least, other) => Math.min(least, Math.max(Math.abs(other.x - tried.x), Math.abs(other.y - tried.y))), GAP);
        if (free > room) [best, room] = [tried, free];
      }
      taken.push(best);
      const className = k === state.step && k < last ? "badge current" : "badge", there = map.containerPointToLatLng(best);
      L.polyline([place(at), there], { color: PLAN, weight: 1.5, interactive: false }).addTo(badges);
      L.circleMarker(place(at), { radius: 3.5, color: "white", weight: 1, fillColor: PLAN, fillOpacity: 1, interactive: false }).addTo(badges);
      const icon = L.divIcon({ className, html: String(k), iconSize: [BADGE, BADGE] });
      L.marker(there, { icon }).on("click", () => pick(roads.step.indexOf(k), place(at))).addTo(badges);
    }
  }
  map.on("zoomend resize", placeBadges);

  function showMember(k) {
    const { at } = data.steps[k];
    if (!inPlace(k)) goTo(last);
    if (!at) return;
    map.setView(place(at), Math.max(map.getZoom(), owner.length > 2000 ? 16 : 0), { animate: false });
    placeBadges();
    pick(roads.step.indexOf(k), place(at));
    byId("map").scrollIntoView({ block: "nearest" });
  }
  const rows = [...document.querySelectorAll("#plan tbody tr")], crowded = data.sources.length + data.targets.length > 40;
  rows.forEach((row, k) => {
    Object.assign(row, { tabIndex: 0, title: "Show it on the map", onclick: () => showMember(k + 1) });
    row.onkeydown = (event) => event.key === "Enter" && row.click();
  });

  function show() {
    const changes = state.view === "change", step = data.steps[state.step];
    const shades = changes ? [blue(1), blue(0), "#eee", orange(0), orange(1)] : [0, 0.25, 0.5, 1].map((k) => `${blue(k ** 0.5)} ${100 * k}%`);
    byId("ramp").style.background = `linear-gradient(to right, ${shades})`;
    byId("low").textContent = changes ? `\u2212${number(widestChange, 2)}` : "0";
    byId("high").textContent = changes ? `+${number(widestChange, 2)}` : number(busiest, 2);
    byId("unit").textContent = "crossings a trip" + (traffic[state.step] || state.view === "before" ? "" : ", for the whole plan");
    byId("step").value = state.step;
    byId("step-title").textContent = state.step ? `Step ${state.step} of ${last}: ${step.title}` : step.title;
    byId("step-text").textContent = step.text;
    [byId("back").disabled, byId("next").disabled] = [state.step === 0, state.step === last];
    document.querySelector(`[name=view][value=${state.view}]`).checked = true;
    rows.forEach((row, k) => row.classList.toggle("later", !inPlace(k + 1)));
    placeBadges();
    map.closePopup();
    if (!data.mixed) drawCurve();
    repaint();
  }

  function goTo(step) {
    Object.assign(state, { step, view: state.view === "before" ? "after" : state.view });
    if (data.steps[step].at) map.panInside(place(data.steps[step].at), { padding: [40, 40] });
    show();
  }

  byId("step").max = last;
  byId("step").oninput = (event) => goTo(Number(event.target.value));
  byId("back").onclick = () => goTo(state.step - 1);
  byId("next").onclick = () => goTo(state.step + 1);
  for (const choice of document.getElementsByName("view")) {
    choice.onchange = () => {
      state.view = choice.value;
      show();
    };
  }
  const base = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", { maxNativeZoom: 19, maxZoom: 20, opacity: 0.6, attribution: OSM });
  // OpenStreetMap answers a request that names no page with a picture of a refusal, which is no error to the browser.
  const fromFile = location.protocol === "file:";
  byId("base-hint").textContent = fromFile
    ? "The base map may be refused: OpenStreetMap serves its tiles only to pages that have a web address, and this one was opened from a file. " +
      `In its folder, run "python -m http.server --bind 127.0.0.1" and open localhost:8000/${location.pathname.split("/").pop()}.`
    : "The base map cannot be loaded. It needs the internet, and a browser that tells OpenStreetMap which page is asking.";
  base.on("tileerror", () => (byId("base-hint").hidden = !byId("base").checked));
  byId("base").onchange = (event) => {
    byId("base-hint").hidden = !(event.target.checked && fromFile);
    if (event.target.checked) base.addTo(map);
    else base.remove();
  };
  byId("base-choice").hidden = !data.onEarth;
  byId("existing-key").hidden = !marks.some((mark) => mark & EXISTING);
  document.querySelector(".explorer").classList.toggle("mixed", data.mixed);
  if (data.mixed) byId("plan-key").lastChild.textContent = "place, sized by how often it is staffed";
  byId("note").textContent = data.note;

  firstView();
  if (data.onEarth) L.control.scale({ imperial: false }).addTo(map);
  for (const { role, outside, rings } of data.areas) {
    const color = role === "source" ? "#1a9850" : "#c98a00";
    L.polygon(rings.map((ring) => ring.map(place)), { color, weight: 2, dashArray: "6 5", fillOpacity: outside ? 0 : 0.1, interactive: false }).addTo(map);
  }
  byId("area-key").hidden = !data.areas.length;
  for (const [points, fillColor, radius] of [[data.targets, "#fdb515", crowded ? 3.5 : 9], [data.sources, "#1a9850", crowded ? 2 : 6]]) {
    const style = { radius, fillColor, fillOpacity: 1, color: "black", weight: crowded ? 0.4 : 1, interactive: false };
    points.forEach((at) => L.circleMarker(place(at), style).addTo(map));
  }
  layer.addTo(map);
  badges.addTo(map);
  show();
})();
