"use strict";
// The network on a canvas. Only what is in view is drawn, in one path for each style.

(async function () {
  const canvas = document.getElementById("map");
  const tip = document.getElementById("map-tip");
  const ring = document.getElementById("map-ring");
  const pen = canvas.getContext("2d");
  const ownsGestures = Boolean(canvas.closest(".large-map"));
  const view = { x: 0, y: 0, scale: 1, isWhole: true };
  let state = { verdicts: "", pressures: [], leaks: [], troubled: [] };
  let width, height, rem, colours, isQueued, shownNode, drawn, resting;
  const LARGE_NETWORK = 3000;

  async function load(address) {
    const response = await fetch(address);
    const content = await response.json();
    if (!response.ok) throw new Error(content.error);
    return content;
  }

  let network;
  while (!network) {
    try {
      network = await load("/api/map/network");
      tip.textContent = "";
    } catch (error) {
      tip.textContent = error.message;
      await new Promise((resume) => document.addEventListener("refreshed", resume, { once: true }));
    }
  }
  if (!network.links.length) {
    tip.textContent = "The model has no coordinates. Give it a [COORDINATES] section to see it here.";
    return;
  }

  const screenX = (x) => (x - view.x) * view.scale + width / 2;
  const screenY = (y) => (view.y - y) * view.scale + height / 2;
  const isInView = (x, y) => x > -20 && y > -20 && x < width + 20 && y < height + 20;
  const wholeScale = () => Math.min((width - 5 * rem) / (network.width || 1), (height - 4 * rem) / (network.height || 1));

  function trace(points) {
    let [left, right, top, bottom] = [Infinity, -Infinity, Infinity, -Infinity];
    for (let n = 0; n < points.length; n += 2) {
      const [x, y] = [screenX(points[n]), screenY(points[n + 1])];
      [left, right, top, bottom] = [Math.min(left, x), Math.max(right, x), Math.min(top, y), Math.max(bottom, y)];
    }
    if (right < 0 || left > width || bottom < 0 || top > height) return;
    pen.moveTo(screenX(points[0]), screenY(points[1]));
    for (let n = 2; n < points.length; n += 2) pen.lineTo(screenX(points[n]), screenY(points[n + 1]));
  }

  function strokeLinks(links, colour, lineWidth, alpha = 1) {
    Object.assign(pen, { strokeStyle: colour, lineWidth, globalAlpha: alpha, lineCap: lineWidth > 4 ? "round" : "butt" });
    pen.beginPath();
    links.forEach(trace);
    pen.stroke();
    pen.globalAlpha = 1;
  }

  function polygon(x, y, size, corners) {
    pen.beginPath();
    for (const [across, down] of corners) pen.lineTo(x + across * size, y + down * size);
    pen.closePath();
    pen.fill();
  }

  const DOWN = [[-1, -0.8], [1, -0.8], [0, 1]];
  const UP = [[-1, 0.8], [1, 0.8], [0, -1]];
  const DIAMOND = [[-1, 0], [0, -1], [1, 0], [0, 1]];
  const SQUARE = [[-1, -1], [1, -1], [1, 1], [-1, 1]];

  /** Verdicts are one letter a node: ok, low, high, cut off, or "-" for none. */
  function drawNodes(spacing) {
    const size = Math.min(Math.max(spacing / 7, 0.8), rem / 5);
    for (const [letters, colour, corners] of [["o", colours.ok], ["h", colours.warning, UP], ["lc", colours.critical, DOWN]]) {
      pen.fillStyle = colour;
      for (let n = 0; n < state.verdicts.length; n++) {
        if (!letters.includes(state.verdicts[n]) || network.x[n] === null) continue;
        const [x, y] = [screenX(network.x[n]), screenY(network.y[n])];
        if (!isInView(x, y)) continue;
        if (corners) polygon(x, y, 1.4 * size + 1.5, corners);
        else if (size < 2) pen.fillRect(x - size, y - size, 2 * size, 2 * size);
        else drawDot(x, y, size);
      }
    }
  }

  function drawDot(x, y, radius) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  }

  /** Labels come in order of importance; one that would cover another is left out. */
  function drawLabels(labels) {
    const taken = [];
    Object.assign(pen, { strokeStyle: colours.card, lineWidth: 4, lineJoin: "round" });
    for (const { text, x, y, colour, isBold, isZone } of labels.slice(0, 200)) {
      const style = isBold ? "bold" : isZone ? "italic" : "";
      pen.font = `${style} ${(style ? 1 : 0.75) * rem}px ${colours.font}`;
      const length = pen.measureText(text).width;
      const beside = x + 0.7 * rem + length > width ? x - 0.7 * rem - length : x + 0.7 * rem;
      const left = isZone ? x - length / 2 : beside;
      if (taken.some((box) => Math.abs(box.y - y) < rem && left < box.right && box.left < left + length)) continue;
      taken.push({ y, left, right: left + length });
      pen.fillStyle = colour;
      pen.strokeText(text, left, y - 0.3 * rem);
      pen.fillText(text, left, y - 0.3 * rem);
    }
  }

  function drawMarks() {
    const labels = state.leaks.map(({ label, links }) => {
      const best = network.links[links[0]];
      const [x, y] = [screenX((best[0] + best.at(-2)) / 2), screenY((best[1] + best.at(-1)) / 2)];
      return { text: label, x: x + rem / 2, y: y - rem / 2, colour: colours.ink, isBold: true };
    });
    for (const zone of network.zones) {
      const [x, y] = [screenX(zone.x), screenY(zone.y)];
      const isLegible = zone.width * view.scale > 4 * rem && isInView(x, y);
      if (isLegible) labels.push({ text: zone.id, x, y, colour: colours.ink, isZone: true });
    }
    const size = rem * (network.marks.length > 300 ? 0.22 : 0.42);
    for (const mark of network.marks) {
      const [x, y] = [screenX(mark.x), screenY(mark.y)];
      if (!isInView(x, y)) continue;
      const isTroubled = state.troubled.includes(mark.id) && mark.is_sensor;
      const colour = isTroubled ? colours.warning : colours.accent;
      Object.assign(pen, { fillStyle: mark.is_sensor ? colours.card : colour, strokeStyle: colour, lineWidth: 2 });
      polygon(x, y, size, mark.is_sensor ? DIAMOND : SQUARE);
      pen.stroke();
      const label = { text: isTroubled ? `! ${mark.id}` : mark.id, x, y, colour: isTroubled ? colour : colours.muted };
      labels.splice(isTroubled ? state.leaks.length : labels.length, 0, label);
    }
    drawLabels(labels.length > 80 ? labels.filter((label) => label.colour !== colours.muted) : labels);
  }

  function draw() {
    isQueued = false;
    if (view.isWhole) Object.assign(view, { x: network.width / 2, y: network.height / 2, scale: wholeScale() });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    for (const { links } of state.leaks) {
      strokeLinks(links.map((n) => network.links[n]), colours.bursts, 1.3 * rem, 0.35);
      strokeLinks([network.links[links[0]]], colours.bursts, 0.4 * rem);
    }
    // Hairlines are drawn many times faster than wider ones, which matters in a city.
    const spacing = network.spacing * view.scale;
    strokeLinks(network.links, colours.pipe, spacing < 14 && network.nodes.length >= LARGE_NETWORK ? 1 / devicePixelRatio : rem / 9);
    drawNodes(spacing);
    drawMarks();
    placeRing();
    drawn = { ...view };
    canvas.style.transform = "";
    canvas.dataset.scale = view.scale;
  }

  function placeRing() {
    ring.hidden = shownNode === undefined;
    ring.style.translate = `${screenX(network.x[shownNode])}px ${screenY(network.y[shownNode])}px`;
  }

  function redraw() {
    if (!isQueued) requestAnimationFrame(draw);
    isQueued = true;
  }

  function measure() {
    const style = getComputedStyle(canvas);
    const names = ["ok", "warning", "critical", "accent", "bursts", "pipe", "card", "ink", "muted"];
    colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    colours.font = style.fontFamily;
    [width, height, rem] = [canvas.clientWidth, canvas.clientHeight, parseFloat(style.fontSize)];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    draw();
  }

  /** While a large network moves, its last picture slides; it is drawn afresh when it rests. */
  function slide() {
    if (network.nodes.length < LARGE_NETWORK) return redraw();
    const zoomed = view.scale / drawn.scale;
    const [across, down] = [screenX(drawn.x) - width / 2, screenY(drawn.y) - height / 2];
    canvas.style.transform = `translate(${across}px, ${down}px) scale(${zoomed})`;
    placeRing();
    clearTimeout(resting);
    resting = setTimeout(redraw, 120);
  }

  function move(across, down) {
    Object.assign(view, { x: view.x - across / view.scale, y: view.y + down / view.scale, isWhole: false });
    slide();
  }

  /** A factor of 0 shows the whole network. */
  function zoom(factor, x = width / 2, y = height / 2) {
    move(width / 2 - x, height / 2 - y);
    view.scale = Math.min(Math.max(view.scale * factor, wholeScale() / 2), wholeScale() * 500);
    move(x - width / 2, y - height / 2);
    view.isWhole = factor === 0;
  }

  function show(node) {
    if (node === shownNode) return;
    shownNode = node;
    const words = { o: "within the rules", l: "too low", h: "too high", c: "cut off" }[state.verdicts[node]];
    const pressure = state.pressures[node] == null ? "" : `${state.pressures[node].toFixed(1)} m`;
    tip.textContent = node === undefined ? "" : [network.nodes[node], pressure, words].filter(Boolean).join(" · ");
    placeRing();
  }

  function nearestNode(x, y) {
    let [nearest, distance] = [undefined, rem];
    network.x.forEach((east, n) => {
      const away = east === null ? Infinity : Math.hypot(screenX(east) - x, screenY(network.y[n]) - y);
      if (away < distance) [nearest, distance] = [n, away];
    });
    return nearest;
  }

  // The frame takes the gestures, because the canvas may be sliding under them.
  const frame = canvas.parentNode;
  const fingers = new Map();
  function placeOf({ clientX, clientY }) {
    const box = frame.getBoundingClientRect();
    return [clientX - box.left, clientY - box.top];
  }
  frame.addEventListener("pointerdown", (event) => {
    if (event.target.matches("button")) return;
    frame.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, placeOf(event));
    show(nearestNode(...placeOf(event)));
  });
  for (const ending of ["pointerup", "pointercancel"]) {
    frame.addEventListener(ending, (event) => fingers.delete(event.pointerId));
  }
  frame.addEventListener("pointermove", (event) => {
    const [{ pointerId }, [x, y]] = [event, placeOf(event)];
    if (!fingers.has(pointerId)) return show(nearestNode(x, y));
    const [oldX, oldY] = fingers.get(pointerId);
    const other = [...fingers].find(([id]) => id !== pointerId)?.[1];
    if (!other) move(x - oldX, y - oldY);
    else zoom(Math.hypot(x - other[0], y - other[1]) / (Math.hypot(oldX - other[0], oldY - other[1]) || 1), ...other);
    fingers.set(pointerId, [x, y]);
  });
  frame.addEventListener("wheel", (event) => {
    if (!ownsGestures && !event.ctrlKey) return; // the page scrolls
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...placeOf(event));
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 1.6, "=": 1.6, "-": 0.625, 0: 0 }[event.key];
    if (event.ctrlKey || event.metaKey || (!step && factor === undefined)) return;
    if (step) move(...step);
    else zoom(factor);
    event.preventDefault();
  });
  document.addEventListener("click", ({ target }) => {
    if (target.dataset.zoom) zoom(Number(target.dataset.zoom));
    const node = network.nodes.indexOf(target.dataset.node);
    if (node < 0 || network.x[node] === null) return;
    const scale = Math.max(view.scale, 40 / network.spacing);
    Object.assign(view, { x: network.x[node], y: network.y[node], scale, isWhole: false });
    show(node);
    redraw();
  });

  async function update() {
    // If this fails, so does the page's own refresh, which says so.
    state = await load("/api/map/state").catch(() => state);
    canvas.dataset.leaks = state.leaks.length;
    redraw();
  }

  measure();
  new ResizeObserver(measure).observe(canvas);
  document.addEventListener("themed", measure);
  document.addEventListener("refreshed", update);
  update();
})();
