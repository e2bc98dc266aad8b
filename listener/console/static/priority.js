// What asks for attention, and in what order.
import { state } from "./state.js";

/** Gravest first. */
export const KINDS = ["mayday", "evacuation", "distress", "emergency_traffic", "urgent"];
const POSSIBLE_SHOWN_MS = 10 * 60 * 1000;
const CALM = ["ok", "waiting", "ended"];
const DEAF = ["failed", "stalled", "silent", "quiet"];

export const isOpen = (/** @type {Card} */ card) => !card.closed && card.level !== "advisory" && !card.merged_into;
export const isPractice = (/** @type {Card} */ card) => card.test || card.drill;
export const isMember = (/** @type {Card} */ card) => card.kind === "mayday" || card.kind === "distress";
export const isUnanswered = (/** @type {Card} */ card) => card.awaits_answer;

/** The class that colours it. */
export const toneOf = (/** @type {Card} */ card) =>
  isPractice(card) ? "practice" : card.level === "alarm" ? "alarm" : "lesser";

/** Names one alarm, so that silencing it never silences the next. */
export const alarmOf = (/** @type {Card} */ card) => `${card.id} ${card.alarms}`;
export const isSounding = (/** @type {Card} */ card) =>
  isOpen(card) && card.sounding && !state.silenced.has(alarmOf(card));
export const isUrgent = (/** @type {Card} */ card) => isUnanswered(card) || isSounding(card);

/** The procedure's prompts whose time has come, oldest first. @param {Card} card */
export const duePrompts = (card) =>
  card.prompts.filter(({ due }) => Date.parse(due) <= state.now).sort((a, b) => Date.parse(a.due) - Date.parse(b.due));

export const isShown = (/** @type {Channel} */ channel) => !state.hiddenChannels.includes(channel.id);

/** A card of an earlier release knows its channel only by name. @param {Card} card */
export const channelsOf = (card) =>
  state.status.channels.filter(({ id, channel }) =>
    card.channel_id ? id === card.channel_id : channel === card.channel,
  );

/** A fire that spans channels, or a patched call, shows wherever one of its channels does. In doubt it shows. @param {Card} card */
export function isOnThisScreen(card) {
  const { channels } = state.status;
  const own = state.hiddenChannels.length && !card.test ? channelsOf(card) : [];
  if (!own.length || own.some((channel) => isShown(channel) || !channel.whole)) return true;
  const fires = [...own, ...channels.filter(({ channel }) => card.also_on.includes(channel))].map(({ group }) => group);
  return channels.some((channel) => fires.includes(channel.group) && isShown(channel));
}

/** Real before practice; then what is unanswered, what is sounding, the gravest, the oldest. @param {Card} card */
const rank = (card) => [
  Number(isPractice(card)),
  isUnanswered(card) ? 0 : isSounding(card) ? 1 : 2,
  KINDS.indexOf(card.kind),
  Date.parse(card.time ?? "") || 0,
];

/** The open cards, in the order in which they need a person. */
export function openCards() {
  const all = [...state.cards.values()]
    .filter(isOpen)
    .map((card) => ({ card, rank: rank(card) }))
    .sort((a, b) => a.rank.map((part, n) => part - b.rank[n]).find(Boolean) ?? 0)
    .map(({ card }) => card);
  return { here: all.filter(isOnThisScreen), elsewhere: all.filter((card) => !isOnThisScreen(card)) };
}

/** The possible MAYDAYs that no one has judged, oldest first. A recorder's date may be wrong, so it times none. */
export const possibleCards = () =>
  [...state.cards.values()]
    .filter((card) => card.kind === "possible_mayday" && !card.closed && !card.merged_into && isOnThisScreen(card))
    .filter((card) => state.now - Date.parse(card.shown_since ?? "") < POSSIBLE_SHOWN_MS)
    .sort((a, b) => Date.parse(a.shown_since ?? "") - Date.parse(b.shown_since ?? ""));

export const isUnwell = (/** @type {Channel} */ channel) => !CALM.includes(channel.state);
export const isDeaf = (/** @type {Channel} */ channel) => DEAF.includes(channel.state);
export const isListening = (/** @type {Channel} */ channel) => !isDeaf(channel) && channel.state !== "ended";

/** One line for each cause: a dead feed takes all its talkgroups with it. @param {Status} status */
export function faultsOf(status) {
  /** @type {Map<string, Channel[]>} */
  const causes = new Map();
  for (const channel of status.channels.filter(isUnwell)) {
    const key = `${channel.source} ${channel.state}`;
    causes.set(key, [...(causes.get(key) ?? []), channel]);
  }
  return [
    ...(status.running ? [] : [{ key: "stopped", text: "THE LISTENER HAS STOPPED WORKING" }]),
    ...[...causes].map(([cause, [first, ...others]]) => ({
      key: `${cause} ${others.length}`, // one more channel going the same way is news
      text: `${first.channel}${others.length ? ` and ${others.length} more` : ""}: ${first.message}`,
    })),
    ...status.faults.map((text) => ({ key: text.split(":")[0], text })),
  ];
}
