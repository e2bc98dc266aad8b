// The dispatch view: channels, destinations, earlier cards and the transcript.
import { act, logLines, readBack } from "./card.js";
import { button, byId, clockTime, copy, duration, el, plain, redraw } from "./page.js";
import { play } from "./sound.js";

export const isUnwell = (channel) => !["ok", "waiting", "ended"].includes(channel.state);
const LINES = 200;

export function drawStatus(status) {
  const channels = [...status.channels].sort((a, b) => isUnwell(b) - isUnwell(a));
  redraw(byId("channels"), channels.map((channel) => el("tr", { className: isUnwell(channel) ? "bad" : "" },
    el("td", {}, channel.channel),
    el("td", {}, el("meter", { min: -60, max: 0, value: channel.level_db, "aria-label": `${channel.level_db} dB` })),
    el("td", {}, isUnwell(channel) ? `⚠ ${channel.message}` : channel.state),
    el("td", {}, channel.last_heard_s_ago === null ? "never" : `${duration(channel.last_heard_s_ago)} ago`),
    el("td", {}, `${channel.backlog_s} s`, channel.dropped_s > 0 && `, ${channel.dropped_s} s dropped`))));
  redraw(byId("destinations"), status.destinations.map((place) => el("li", { className: place.fault ? "bad" : "" },
    place.fault ? `⚠ ${place.fault}` : `${place.name}: ${place.delivered} delivered`, place.pending > 0 && `, ${place.pending} waiting`)),
    !status.destinations.length && el("li", {}, "None: alarms sound on screens only."),
    (status.waiting_calls > 0 || status.waiting_words_s > 15) &&
      el("li", {}, `Waiting: ${status.waiting_calls} calls, and ${status.waiting_words_s} s of audio to transcribe.`));
}

export function drawHistory(cards) {
  redraw(byId("history"), cards.slice(0, 20).map((card) => el("li", { className: "advisory" },
    el("span", {}, `${clockTime(card.time)} ${readBack(card)}${card.false_alarm ? " (false alarm)" : ""}`),
    button("▶", () => play(...card.clips), "", `play ${card.id}`),
    button("Copy times", () => copy(logLines(card)), "", `copy ${card.id}`),
    button("Reopen", () => act(card, "reopen"), "operator", `reopen ${card.id}`))));
}

function line(said) {
  const words = said.words.map((word) => [el("span", { className: word.confidence < 0.5 ? "unsure" : "" }, word.text), " "]);
  return el("li", {}, el("button", { className: "row", onclick: () => play(said.clip) },
    el("span", { className: "when" }, `▶ ${clockTime(said.time)} ${said.channel} `),
    said.kind !== "routine" && el("span", { className: "call" }, `[${plain(said.kind)}] `),
    words.length ? words : "[unintelligible]"));
}

export function addTransmission(said) {
  if (!`${said.text} ${said.channel}`.toLowerCase().includes(byId("search").value.toLowerCase())) return;
  byId("transcript").prepend(line(said));
  byId("transcript").children[LINES]?.remove();
}

export async function search() {
  const text = byId("search").value;
  const response = await fetch(`api/transmissions?limit=${LINES}&q=${encodeURIComponent(text)}`);
  const found = await response.json();
  if (text === byId("search").value) byId("transcript").replaceChildren(...found.map(line));
}
