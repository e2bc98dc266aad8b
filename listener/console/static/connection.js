// Keeps the state in step with the listener, and knows when it cannot.
import { duration } from "./format.js";
import { alarmOf, isOpen } from "./priority.js";
import { emit, notice, state, update } from "./state.js";

const LOST_AFTER_MS = 3500;
const RETRY_MS = 2000;
const LONGEST_RETRY_MS = 16000;
const WORTH_TELLING_MS = 10000;
const OTHER_CARDS_KEPT = 200; // besides the open ones: a desk stays on for months

/** @type {EventSource | undefined} */
let source;
// By the wall clock, because performance.now() stands still while a tablet sleeps.
let heardAt = Date.now();
let triedAt = 0;
let patienceMs = RETRY_MS;
let skewMs = 0; // the listener's clock, less this device's

const silentMs = () => Math.abs(Date.now() - heardAt);

/** @type {Record<string, (body: any) => void>} */
const HANDLERS = {
  snapshot(/** @type {{role: State["role"], incidents: Card[]}} */ { role, incidents }) {
    const missed = incidents.filter((card) => card.level !== "advisory" && !state.cards.has(card.id)).length;
    if (state.snapshots && silentMs() > WORTH_TELLING_MS) {
      notice(`Caught up after ${duration(silentMs())} out of touch. New cards in that time: ${missed}.`);
    }
    update({ role, cards: new Map(incidents.map((card) => [card.id, card])), snapshots: state.snapshots + 1 });
  },
  incident(/** @type {Card} */ card) {
    // Once the listener knows of a Seen, it alone decides, so that undoing the Seen sounds here too.
    if (!card.sounding) state.silenced.delete(alarmOf(card));
    const cards = new Map(state.cards);
    cards.delete(card.id); // so that they stay in the order in which they last changed
    cards.set(card.id, card);
    const others = [...cards.values()].filter((other) => !isOpen(other));
    for (const old of others.slice(0, -OTHER_CARDS_KEPT)) cards.delete(old.id);
    update({ cards });
  },
  status(/** @type {Status} */ status) {
    skewMs = status.now * 1000 - Date.now();
    // A screen's choice was once stored by name.
    const named = status.channels.filter(({ id, channel }) => id !== channel && state.hiddenChannels.includes(channel));
    if (named.length && !status.channels.some(({ id }) => named.some(({ channel }) => channel === id))) {
      const others = state.hiddenChannels.filter((name) => !named.some(({ channel }) => channel === name));
      update({ hiddenChannels: [...others, ...named.map(({ id }) => id)] });
    }
    update({ status, now: status.now * 1000, lost: false });
  },
};

function connect() {
  source?.close();
  triedAt = Date.now();
  source = new EventSource("api/events");
  // When the browser reconnects by itself, old states of each card are replayed first. The snapshot replaces them.
  let replaying = true;
  source.onopen = () => {
    replaying = true;
  };
  source.onerror = () => {
    patienceMs = RETRY_MS;
  };
  for (const type of [...Object.keys(HANDLERS), "alert", "transmission", "revision"]) {
    source.addEventListener(type, (event) => {
      if (replaying && type !== "snapshot") return;
      replaying = false;
      const body = JSON.parse(event.data);
      HANDLERS[type]?.(body);
      [heardAt, patienceMs] = [Date.now(), RETRY_MS];
      emit(type, body);
    });
  }
}

function check() {
  const lost = silentMs() > LOST_AFTER_MS;
  update({ lost, now: Date.now() + skewMs });
  // A dropped network can leave the connection open and dead.
  if (!lost || Math.abs(Date.now() - triedAt) < patienceMs) return;
  patienceMs = Math.min(2 * patienceMs, LONGEST_RETRY_MS); // or a slow listener would never get to answer
  connect();
}

export function stayConnected() {
  connect();
  setInterval(check, 200);
  for (const waking of ["visibilitychange", "resume"]) document.addEventListener(waking, check);
  for (const waking of ["online", "pageshow"]) addEventListener(waking, check);
}
