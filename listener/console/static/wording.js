// A card in words.
import { capital, clockTime, date, plain } from "./format.js";

/** @type {Record<string, string>} */
const STEPS = {
  answer: "Answered",
  clear: "Clear heard",
  close: "Closed",
  dismiss: "Not a MAYDAY",
  details: "Who, what and where heard",
  reopen: "Reopened",
  rit: "Rescue team sent",
  par: "Roll call",
  pass: "PASS",
  real: "Confirmed as real",
  team_in: "Team in",
  team_out: "Team out",
  unanswered: "Not answered in time",
};

/** @type {Record<string, string>} */
const DETAILS = { caller: "Called by", members: "In trouble" };

/** @param {Pick<Card, "kind"> & Partial<Card>} card */
export const title = (card) => (card.test ? "TEST " : card.drill ? "DRILL " : "") + plain(card.kind).toUpperCase();
export const stepName = (/** @type {string} */ step) => STEPS[step] ?? capital(plain(step));

/** Each channel's id and name. Its id is added to a name that two of them have. @param {Channel[]} channels */
export function channelNames(channels) {
  const counts = new Map();
  for (const { channel } of channels) counts.set(channel, (counts.get(channel) ?? 0) + 1);
  return new Map(channels.map(({ id, channel }) => [id, counts.get(channel) > 1 ? `${channel} (${id})` : channel]));
}

const texts = (/** @type {Row[]} */ rows) => rows.flatMap((row) => row.text ?? []);

const quoted = (/** @type {Card} */ card) => card.words && `“${card.words}”`;

/** @param {Card} card */
export const gist = (card) => texts(card.headline).join(" · ") || quoted(card);
export const readBack = (/** @type {Card} */ card) =>
  `${title(card)} on ${card.channel}: ${texts([...card.headline, ...otherRows(card)]).join("; ") || quoted(card) || "no details yet"}`;

/** The procedure's rows, and the further details, that where, who and what do not cover. @param {Card} card */
export function otherRows(card) {
  const covered = card.headline.flatMap((row) => row.fields);
  const details = Object.entries(card.details).map(([field, value]) => ({
    label: DETAILS[field] ?? capital(plain(field)),
    text: [value].flat().join(", "),
    fields: [field],
    provisional: false,
    was: null,
  }));
  return [...details, ...card.view].filter((row) => row.fields.some((field) => !covered.includes(field)));
}

/** To paste into a dispatch log. @param {Card} card */
export const timesAsText = (card) =>
  [
    `${date(card.time)} ${readBack(card)}`,
    ...card.timeline
      .filter((entry) => !entry.undone)
      .map((entry) => `${clockTime(entry.time)} ${stepName(entry.step)}${entry.text ? `: ${entry.text}` : ""}`),
  ].join("\n");
