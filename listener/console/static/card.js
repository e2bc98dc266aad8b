// Draws one card.
import { ask, button, choice, clockTime, copy, el, plain, post } from "./page.js";
import { play } from "./sound.js";

const FIELDS = ["floor", "side", "room", "unit", "name", "problem", "air", "assignment", "needs"];
export const isLive = (card) => !card.closed && card.level !== "advisory" && !card.merged_into;
export const title = (card) => (card.test ? "TEST " : card.drill ? "DRILL " : "") + plain(card.kind).toUpperCase();
export const act = (card, action, more = {}) => post(`incidents/${card.id}/actions`, { action, ...more });
export const readBack = (card) =>
  `${title(card)} on ${card.channel}: ${card.view.map((row) => row.text).filter(Boolean).join("; ") || "no details yet"}`;
const isMember = (card) => ["mayday", "distress"].includes(card.kind);
const since = (time) => el("span", { "data-since": Date.parse(time) });

function states(card) {
  const state = (text, good) => el("span", { className: good ? "" : "bad" }, `${good ? "✓" : "⚠"} ${text}`);
  return el("p", { className: "states" },
    isMember(card) && state(card.acknowledged ? "ANSWERED" : "NOT ANSWERED", card.acknowledged),
    card.seen && state("SEEN", true),
    card.found && state("FOUND", true),
    card.clear_heard && state("CLEAR HEARD: confirm, then close", false),
    card.possible_repeat_of && state("Possibly the same caller as another card", false));
}

function facts(card) {
  const air = card.evidence.findLast((item) => item.field === "air" && !item.superseded);
  const age = (row) => air?.time && /\bair\b/i.test(row.label) && el("small", {}, " ", since(air.time), " ago");
  return el("dl", { className: "facts" }, card.view.map((row) => [
    el("dt", {}, row.label),
    row.text ? el("dd", {}, row.text, age(row)) : el("dd", { className: "unknown" }, "? unknown"),
  ]));
}

function correct(card) {
  const shown = (name) => [card.fields[name] ?? []].flat().map(plain).join(", ");
  const inputs = FIELDS.map((name) => el("label", {}, name, el("input", { name, value: shown(name), maxLength: 200 })));
  ask("Correct the card. What was heard stays on record.", inputs, "Save", async (form) => {
    for (const field of FIELDS) {
      if (form.get(field) !== shown(field)) await act(card, "correct", { field, value: form.get(field) });
    }
  });
}

function close(card) {
  const doubt = isMember(card) && !card.clear_heard && !card.test && el("p", {}, "⚠ No clear has been heard on air.");
  ask(`Close this ${title(card)}?`, [el("p", {}, readBack(card)), doubt], "Close the card", () => act(card, "close"));
}

function checklist(card, role) {
  const boxes = card.checklist.filter((check) => check.role === role).map((check) => el("li", {},
    button(`${check.done ? "☑" : "☐"} ${check.text}`, () => check.done || act(card, "tick", { step: check.step }),
      check.done ? "row done" : "row", check.step)));
  const roll = Object.entries(card.roll_call).map(([unit, here]) => `${here ? "✓" : "✗ no reply:"} ${unit}`);
  return [el("ul", { "aria-label": "Checklist" }, boxes), roll.length > 0 && el("p", {}, el("b", {}, "Roll call: "), roll.join(" · "))];
}

export function logLines(card) {
  return [readBack(card), ...card.timeline.map((entry) => `${clockTime(entry.time)} ${plain(entry.step)}`)].join("\n");
}

function record(card, others) {
  const heard = card.evidence.map((item, n) => el("li", {}, el("button",
    { className: "row", onclick: () => play(item.clip), "data-key": `evidence ${n}` },
    el(item.superseded ? "s" : "b", {}, `${item.field}: ${plain(item.value)}`),
    ` “${item.text}” (${plain(item.by)}, ${clockTime(item.time)}${item.superseded ? ", replaced" : ""})`)));
  const entries = card.timeline.map((entry, n) => el("li", {},
    button(`${entry.clip ? "▶ " : ""}${clockTime(entry.time)} ${plain(entry.step)}: ${entry.text}`, () => play(entry.clip), "row", `entry ${n}`),
    n > 0 && ["call", "update"].includes(entry.step) && button("Split off", () => act(card, "split", { entry: n }), "operator", `split ${n}`)));
  const merge = () => ask("Merge this card into another", choice("Card", "into", others.map((other) => [other.id, readBack(other)])),
    "Merge", (form) => act(card, "merge", { into: form.get("into") }));
  const falseAlarm = () => ask("Close as a false alarm?", el("p", {}, readBack(card)), "It is a false alarm", () => act(card, "false_alarm"));
  return el("details", {}, el("summary", { "data-key": "more" }, "Timeline, evidence and more"),
    el("div", { className: "buttons operator" },
      card.drill ? button("Not a drill", () => act(card, "real")) : button("Mark as drill", () => act(card, "drill")),
      button("False alarm", falseAlarm), others.length > 0 && button("Merge", merge)),
    el("ol", {}, entries), el("ul", {}, heard));
}

export function cardContents(card, view, others, silence) {
  const calls = card.timeline.filter((entry) => entry.step === "call" && entry.clip);
  return [
    el("h2", {}, title(card), el("small", {}, `${card.channel} · ${clockTime(card.time)}`), card.time && since(card.time)),
    el("div", { className: "body" },
      el("div", {}, states(card), facts(card),
        card.to_ask.length > 0 && el("p", {}, el("b", {}, "Still to ask: "), card.to_ask.join(", ")),
        el("div", { className: "buttons main" },
          button("▶ Replay", () => play(calls[0]?.clip ?? card.clips[0])),
          button(card.sounding ? "Seen, hush" : "Seen", () => silence(card), card.sounding ? "primary" : "", "seen"),
          button("Correct", () => correct(card), "operator"),
          button("Close", () => close(card), "operator")),
        el("p", { className: "dispatch-only" }, el("b", {}, "Read back: "), readBack(card), " ", button("Copy times", () => copy(logLines(card))))),
      el("div", {}, checklist(card, view), record(card, others))),
  ];
}

export function advisory(card) {
  const steps = [...new Set(card.timeline.map((entry) => plain(entry.step)))].join(", ");
  const text = card.kind === "hazard"
    ? `${card.highlighted ? "⚠ Several warning phrases" : "Heard"}: ${steps}`
    : `“${plain(card.kind)}” heard, and not taken as a call: ${card.timeline[0]?.text ?? ""}`;
  return el("div", { className: card.highlighted ? "advisory highlighted" : "advisory" },
    el("span", {}, `${clockTime(card.time)} ${card.channel} · ${text}`),
    button("▶ Play", () => play(...card.clips.slice(-3)), "", `play ${card.id}`),
    button("Dismiss", () => act(card, "close"), "operator", `dismiss ${card.id}`));
}
