"use strict";
// The map's view, gestures and search. map-paint.js draws it, and map-find.js knows what is where.

(async function () {
  const [{ LARGE_NETWORK, painter, partOf }, { finder }] = await Promise.all([import("./map-paint.js"), import("./map-find.js")]);
  const [canvas, tip, ring, action, scaleBar, search] = ["map", "map-tip", "map-ring", "map-action", "map-scale", "map-search"].map((id) => document.getElementById(id));
  const ownsGestures = Boolean(canvas.closest(".large-map"));
  const view = { x: 0, y: 0, scale: 1, isWhole: true };
  let isQueued, picked, drawn, resting;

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
    tip.textContent = tr("The model has no coordinates. Give it a [COORDINATES] section to see it here.");
    return;
  }

  tip.textContent = (ownsGestures && network.problem) || "";

  const screenX = (x) => (x - view.x) * view.scale + view.width / 2;
  const screenY = (y) => (view.y - y) * view.scale + view.height / 2;
  const scaleFor = (across, down) => Math.min((view.width - 5 * scene.rem) / (across || 1), (view.height - 7 * scene.rem) / (down || 1));
  const wholeScale = () => scaleFor(network.width, network.height);
  const plan = canvas.dataset.plan && JSON.parse(canvas.dataset.plan);
  for (const key of plan ? ["work", "dry"] : []) plan[key] = plan[key].map(([n, from, to]) => partOf(network.links[n], from, to));
  const scene = {
    network, view, screenX, screenY,
    plan: plan || undefined,
    state: { verdicts: "", pressures: [], leaks: [], troubled: [], stuck: [], repairs: [] },
    showsValves: () => ownsGestures && network.spacing * view.scale > scene.rem,
  };
  const paint = painter(canvas.getContext("2d"), scene, redraw);
  const { thingAt, thingNamed, wordsFor, actionFor } = finder(scene);

  function draw() {
    isQueued = false;
    if (view.isWhole) Object.assign(view, { x: network.width / 2, y: network.height / 2, scale: wholeScale() });
    paint();
    placeOverlays();
    drawn = { ...view };
    canvas.style.transform = "";
    canvas.dataset.scale = view.scale;
  }

  function placeOverlays() {
    ring.hidden = !scene.pointed || scene.pointed.kind === "link";
    ring.style.translate = `${screenX(scene.pointed?.x)}px ${screenY(scene.pointed?.y)}px`;
    if (!network.unit_m) return;
    const longest = (7 * scene.rem * network.unit_m) / view.scale;
    const metres = [5, 2, 1].map((digit) => digit * 10 ** Math.floor(Math.log10(longest))).find((round) => round <= longest);
    Object.assign(scaleBar, { hidden: false, textContent: metres < 1000 ? `${Number(metres.toPrecision(1))} m` : `${metres / 1000} km` });
    scaleBar.style.width = `${(metres * view.scale) / network.unit_m}px`;
  }

  function redraw() {
    if (!isQueued) requestAnimationFrame(draw);
    isQueued = true;
  }

  function measure() {
    const style = getComputedStyle(canvas);
    const names = ["ok", "warning", "critical", "accent", "bursts", "modelled", "pipe", "card", "ink", "muted"];
    scene.colours = { ...Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)])), font: style.fontFamily };
    [view.width, view.height, scene.rem] = [canvas.clientWidth, canvas.clientHeight, parseFloat(style.fontSize)];
    [canvas.width, canvas.height] = [view.width * devicePixelRatio, view.height * devicePixelRatio];
    if (view.isOnPlan) framePlan();
    draw();
  }

  function framePlan() {
    const points = plan.dry.flat();
    const [xs, ys] = [0, 1].map((axis) => points.filter((_, n) => n % 2 === axis).sort((a, b) => a - b));
    const scale = scaleFor(...[xs, ys].map((each) => each.at(-1) - each[0] + 4 * network.spacing));
    Object.assign(view, { x: (xs[0] + xs.at(-1)) / 2, y: (ys[0] + ys.at(-1)) / 2, scale, isWhole: false });
  }

  /** While a large network moves, its last picture slides; it is drawn afresh when it rests. */
  function slide() {
    if (network.nodes.length < LARGE_NETWORK) return redraw();
    const zoomed = view.scale / drawn.scale;
    const [across, down] = [screenX(drawn.x) - view.width / 2, screenY(drawn.y) - view.height / 2];
    canvas.style.transform = `translate(${across}px, ${down}px) scale(${zoomed})`;
    placeOverlays();
    clearTimeout(resting);
    resting = setTimeout(redraw, 120);
  }

  function move(across, down) {
    Object.assign(view, { x: view.x - across / view.scale, y: view.y + down / view.scale, isWhole: false, isOnPlan: false });
    slide();
  }

  /** A factor of 0 shows the whole network. */
  function zoom(factor, x = view.width / 2, y = view.height / 2) {
    move(view.width / 2 - x, view.height / 2 - y);
    view.scale = Math.min(Math.max(view.scale * factor, wholeScale() / 2), wholeScale() * 500);
    move(x - view.width / 2, y - view.height / 2);
    view.isWhole = factor === 0;
  }

  function show(thing) {
    const before = scene.pointed;
    scene.pointed = thing;
    if (thing?.kind === before?.kind && thing?.n === before?.n) return;
    tip.textContent = thing ? wordsFor(thing).filter(Boolean).join(" · ") : "";
    placeOverlays();
    if ([thing, before].some((each) => each?.kind === "link")) slide();
  }

  /** What is picked stays named when the pointer moves on, with a link to what can be done. */
  function pick(thing) {
    show((picked = thing));
    const [text, address] = (thing && actionFor(thing, canvas.dataset.repair)) ?? [];
    Object.assign(action, { hidden: !text, textContent: text ?? "", href: address ?? "" });
  }

  function goTo(text, kind) {
    const thing = thingNamed(text, kind);
    pick(thing);
    if (!thing) return (tip.textContent = tr("Nothing is called “{text}”.", { text }));
    Object.assign(view, { x: thing.x, y: thing.y, scale: Math.max(view.scale, 40 / network.spacing), isWhole: false, isOnPlan: false });
    redraw();
  }

  // The frame takes the gestures, because the canvas may be sliding under them.
  const frame = canvas.parentNode;
  const fingers = new Map();
  let pressedAt;
  function placeOf({ clientX, clientY }) {
    const box = frame.getBoundingClientRect();
    return [clientX - box.left, clientY - box.top];
  }
  frame.addEventListener("pointerdown", (event) => {
    if (event.target.closest("button, a, form")) return;
    frame.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, placeOf(event));
    pressedAt = fingers.size === 1 ? placeOf(event) : undefined;
  });
  frame.addEventListener("pointerup", (event) => {
    const [x, y] = placeOf(event);
    if (pressedAt && Math.hypot(x - pressedAt[0], y - pressedAt[1]) < 5) pick(thingAt(x, y));
    pressedAt = undefined;
  });
  frame.addEventListener("pointerleave", () => show(picked));
  for (const ending of ["pointerup", "pointercancel"]) {
    frame.addEventListener(ending, (event) => fingers.delete(event.pointerId));
  }
  frame.addEventListener("pointermove", (event) => {
    const [{ pointerId }, [x, y]] = [event, placeOf(event)];
    if (!fingers.has(pointerId)) return show((event.target === canvas && thingAt(x, y)) || picked);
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
  document.addEventListener("click", ({ target: { dataset } }) => {
    if (dataset.zoom) zoom(Number(dataset.zoom));
    if (dataset.find) goTo(dataset.find, dataset.kind);
    if ("print" in dataset) print();
  });
  search?.addEventListener("submit", (event) => {
    event.preventDefault();
    if (search.elements.find.value.trim()) goTo(search.elements.find.value.trim());
  });
  // Paper is white, whatever the screen's theme.
  addEventListener("beforeprint", () => ((document.documentElement.dataset.theme = "light"), measure()));
  matchMedia("print").addEventListener("change", measure);
  addEventListener("afterprint", applyTheme);

  async function update() {
    // If this fails, so does the page's own refresh, which says so.
    scene.state = await load("/api/map/state").catch(() => scene.state);
    if (picked?.kind === "repair" && !scene.state.repairs[picked.n]) pick(undefined);
    canvas.dataset.leaks = scene.state.leaks.length;
    redraw();
  }

  view.isOnPlan = plan?.dry?.length > 0;
  measure();
  new ResizeObserver(measure).observe(canvas);
  document.addEventListener("themed", measure);
  document.addEventListener("refreshed", update);
  if (!plan) await update();
  const wanted = new URLSearchParams(location.search).get("find");
  if (wanted && search) goTo(wanted);
})();
