// What a person does to a card. The card itself changes when the listener says so, as on every other screen.
import { attempt, post } from "./api.js";
import { alarmOf, channelsOf, isOnThisScreen } from "./priority.js";
import { play } from "./sound.js";
import { closeDialog, notice, state, update } from "./state.js";
import { stepName, title } from "./wording.js";

/**
 * Throws if it was not done. Returns the id of its entry on the timeline, unless it only undid another.
 * @param {Card} card
 * @param {Action} action
 * @returns {Promise<string | null>}
 */
export async function send(card, action) {
  // The card changes before the answer comes, and the Undo that is showing is for something else.
  if (state.notice?.undo) update({ notice: null });
  return (await post(`incidents/${card.id}/actions`, { ...action, who: state.who })).entry;
}

/** Says what was done, beside a button that takes it back. @param {Card} card @param {string} what @param {() => Promise<unknown>} reverse */
function offer(card, what, reverse) {
  const undo = () => attempt(() => reverse().then(() => notice(`Undone: ${what}.`)));
  notice(`${what}: ${title(card)} on ${card.channel}.`, { undo });
}

/** @param {Card} card @param {string} what @param {(string | null)[]} entries */
export function offerUndo(card, what, ...entries) {
  const left = entries.flatMap((entry) => entry ?? []);
  if (!left.length) return notice(`${what}: ${title(card)} on ${card.channel}.`);
  offer(card, what, async () => {
    for (; left.length; left.pop()) await send(card, { action: "undo", entry: left.at(-1) });
  });
}

/** Splitting off what was merged in undoes that merge, so it is taken back by merging again. @param {Card} card @param {Entry} line */
export const split = (card, line) =>
  attempt(async () => {
    const parts = [...state.cards.values()].filter((other) => other.merged_into === card.id);
    const entry = await send(card, { action: "split", entry: line.id });
    if (entry) return offerUndo(card, "Split", entry);
    offer(card, "Split", async () => {
      const freed = parts.filter((part) => !state.cards.get(part.id)?.merged_into);
      for (const part of freed) await send(part, { action: "merge", into: card.id });
    });
  });

/** @param {Card} card @param {Action} action @param {string} what */
export const act = (card, action, what) => attempt(async () => offerUndo(card, what, await send(card, action)));

/** @param {Card} card @param {Entry} entry */
export const undo = (card, entry) =>
  attempt(async () => {
    await send(card, { action: "undo", entry: entry.id });
    notice(`Undone: ${stepName(entry.step)}.`);
  });

/** An answer, found or clear was wrong, however many times it was heard. @param {Card} card @param {string} step */
export const takeBack = (card, step) => act(card, { action: "reject", step }, `Took back the ${step}`);

/** Silences this alarm here at once, and on every screen if this one may. @param {Card} card */
export function hush(card) {
  const alarm = alarmOf(card);
  update({ silenced: new Set(state.silenced).add(alarm) });
  if (state.role === "operator")
    attempt(() => post(`incidents/${card.id}/actions`, { action: "seen", who: state.who }));
}

/** @param {Card} card */
export const replay = (card) =>
  play(card.timeline.find((entry) => entry.step === "call" && entry.clip && !entry.undone)?.clip ?? card.clips[0]);

/** Brings a card into view and gives it the keyboard. @param {Card} card */
export function goTo(card) {
  closeDialog();
  const own = channelsOf(card).map(({ id }) => id);
  if (!isOnThisScreen(card)) update({ hiddenChannels: state.hiddenChannels.filter((id) => !own.includes(id)) });
  if (state.page !== "dispatch") update({ page: "command" });
  requestAnimationFrame(() => {
    const node = /** @type {HTMLElement | null} */ (document.querySelector(`.card[data-card="${card.id}"]`));
    node?.focus({ preventScroll: true });
    node?.scrollIntoView({ block: "start" });
  });
}
