// Keeps the page in step with the listener, and says so loudly when it cannot.
import { act, advisory, cardContents, isLive, readBack, title } from "./card.js";
import { addTransmission, drawHistory, drawStatus, isUnwell, search } from "./dispatch.js";
import { ask, button, byId, choice, duration, el, notice, post, redraw } from "./page.js";
import { isBlocked, keepSounding } from "./sound.js";

const LOST_AFTER_MS = 3500;
const ADVISORY_SHOWN_MS = 10 * 60 * 1000;
const KINDS = ["mayday", "distress", "evacuation", "emergency_traffic", "urgent"];
const cards = new Map();
const drawn = new Map(); // card id -> its element, and what was drawn in it
const silenced = new Set(); // alarms and faults that were silenced on this screen
let status = { channels: [], destinations: [], faults: [], running: true };
let faults = [];
let skewMs = 0; // the listener's clock, less this device's
let lastHeard = performance.now();
let source;

const alarmOf = (card) => `${card.id} ${card.alarms}`;
const isSounding = (card) => isLive(card) && card.sounding && !silenced.has(alarmOf(card));

function silence(card) {
  silenced.add(alarmOf(card));
  if (document.body.dataset.role === "operator") act(card, "seen");
  drawCards();
}

function drawCards() {
  const all = [...cards.values()];
  const rank = (card) => KINDS.indexOf(card.kind) + (card.test || card.drill ? 10 : 0);
  const live = all.filter(isLive).sort((a, b) => rank(a) - rank(b) || Date.parse(a.time) - Date.parse(b.time));
  for (const [id, { node }] of drawn) {
    if (!cards.has(id) || !isLive(cards.get(id))) drawn.delete(id), node.remove();
  }
  live.forEach((card, place) => {
    const entry = drawn.get(card.id) ?? { node: el("article", { "data-card": card.id }) };
    const context = `${document.body.dataset.view} ${live.map((other) => other.id)} ${isSounding(card)}`;
    drawn.set(card.id, entry);
    if (!entry.node.isConnected) byId("cards").insertBefore(entry.node, byId("cards").children[place] ?? null);
    entry.node.style.order = place;
    if (entry.card === card && entry.context === context) return;
    Object.assign(entry, { card, context });
    entry.node.className = ["card", card.level !== "alarm" && "lesser", (card.drill || card.test) && "practice", isSounding(card) && "sounding"].filter(Boolean).join(" ");
    redraw(entry.node, cardContents({ ...card, sounding: isSounding(card) }, document.body.dataset.view, live.filter((other) => other !== card), silence));
  });
  const isRecent = (card) => Date.now() + skewMs - Date.parse(card.timeline.at(-1)?.time ?? card.time) < ADVISORY_SHOWN_MS;
  redraw(byId("advisories"), all.filter((card) => card.level === "advisory" && !card.closed && !card.merged_into && isRecent(card)).slice(-6).map(advisory));
  drawHistory(all.filter((card) => card.closed && card.level !== "advisory").reverse());
  byId("calm").hidden = live.length > 0;
  document.title = live.length ? `${title(live[0])} · ${live[0].channel}` : "MAYDAY listener";
  everyMoment();
}

function drawFaults() {
  const now = [
    ...status.channels.filter(isUnwell).map((channel) => [`${channel.channel} ${channel.state}`, `${channel.channel}: ${channel.message}`]),
    ...status.faults.map((text) => [text.split(":")[0], text]),
    ...(status.running ? [] : [["stopped", "THE LISTENER HAS STOPPED WORKING"]]),
  ];
  if (JSON.stringify(now) === JSON.stringify(faults)) return;
  for (const [key] of faults) if (!now.some(([other]) => other === key)) silenced.delete(key);
  faults = now;
  const more = faults.length > 3 ? ` (and ${faults.length - 3} more)` : "";
  const hush = () => faults.forEach(([key]) => silenced.add(key));
  redraw(byId("faults"), faults.slice(0, 3).map(([key, text], n) => button(`⚠ ${text}${n === 2 ? more : ""}`, hush, "warning", key)));
}

function everyMoment() {
  const lost = performance.now() - lastHeard > LOST_AFTER_MS;
  const heard = status.channels.filter((channel) => channel.state === "ok").length;
  byId("lost").hidden = !lost;
  byId("muted").hidden = !isBlocked();
  byId("summary").textContent = lost ? "" : `Hearing ${heard} of ${status.channels.length} channels`;
  byId("calm").textContent = lost ? "Not connected" : heard ? "Listening. No MAYDAY is open." : "No audio is arriving.";
  for (const node of document.querySelectorAll("[data-since]")) {
    node.textContent = duration((Date.now() + skewMs - node.dataset.since) / 1000);
  }
  const faulty = lost || faults.some(([key]) => !silenced.has(key));
  keepSounding([...cards.values()].some(isSounding) ? "alarm" : faulty ? "fault" : null);
}

function connect() {
  source?.close();
  source = new EventSource("api/events");
  const on = (name, handle) => source.addEventListener(name, (event) => {
    lastHeard = performance.now();
    handle(JSON.parse(event.data));
  });
  on("snapshot", (snapshot) => {
    document.body.dataset.role = snapshot.role;
    cards.clear();
    for (const card of snapshot.incidents) cards.set(card.id, card);
    drawCards();
    search();
    if (snapshot.role === "operator") offerLinks();
  });
  on("incident", (card) => {
    const isNewAlarm = card.alarms > (cards.get(card.id)?.alarms ?? 0);
    cards.set(card.id, card);
    drawCards();
    if (!isNewAlarm) return;
    byId("announcer").textContent = readBack(card);
    if (card.alarms === 1) drawn.get(card.id)?.node.firstChild.scrollIntoView({ block: "center" });
  });
  on("transmission", addTransmission);
  on("status", (latest) => {
    status = latest;
    skewMs = latest.now * 1000 - Date.now();
    drawFaults();
    if (document.body.dataset.view === "dispatch") drawStatus(status);
    everyMoment(); // a hidden tab's timers are slowed, and its events are not
  });
}

async function offerLinks() {
  const links = await (await fetch("api/links")).json();
  byId("share").hidden = !links.length;
  byId("share").onclick = () => ask("Links for other screens", links.map((link) => el("details", {},
    el("summary", {}, link.role === "viewer" ? "View only" : "Full control"), el("img", { src: link.qr, alt: "QR code" }), el("p", {}, link.url))));
}

function show(view) {
  document.body.dataset.view = localStorage.view = view;
  for (const name of ["command", "dispatch"]) byId(`show-${name}`).ariaPressed = String(name === view);
  drawStatus(status);
  drawCards();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = localStorage.theme = theme;
}

byId("show-command").onclick = () => show("command");
byId("show-dispatch").onclick = () => show("dispatch");
byId("theme").onclick = () => setTheme(localStorage.theme === "night" ? "day" : "night");
byId("test").onclick = async () => (await post("test")) && notice("A recorded MAYDAY is going through the model. A TEST card should appear now.");
byId("search").oninput = search;
byId("open").onclick = () => ask("Open a card by hand", [
  choice("Kind", "kind", KINDS.map((kind) => [kind, title({ kind })])),
  choice("Channel", "channel", status.channels.map(({ channel }) => [channel, channel])),
], "Open", (form) => post("incidents", Object.fromEntries(form)));
addEventListener("click", () => navigator.wakeLock?.request().catch(() => {}));

setTheme(localStorage.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "night" : "day"));
show(localStorage.view ?? "command");
connect();
setInterval(everyMoment, 200);
// A dropped network can leave the connection open and dead.
setInterval(() => performance.now() - lastHeard > LOST_AFTER_MS && connect(), 2000);
