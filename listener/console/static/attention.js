// The top of every screen and of every dialog. It never scrolls, so what needs a person is always in sight.
import { goTo, hush } from "./actions.js";
import { counted } from "./format.js";
import { duePrompts, faultsOf, isPractice, isSounding, isUnanswered, isUrgent, openCards, toneOf } from "./priority.js";
import { state, update, useConsole } from "./state.js";
import { Button, html, Since, useLayoutEffect } from "./ui.js";
import { gist, title } from "./wording.js";

const FAULTS_SHOWN = 2;
const ROOMY_UP_TO = 3;
const ALL_UP_TO = 6; // with more open cards than this, the bar holds only those that need a person

/** The open cards, kept up to date. */
export function useOpenCards() {
  useConsole((now) => now.cards);
  useConsole((now) => now.silenced);
  useConsole((now) => now.hiddenChannels);
  useConsole((now) =>
    now.hiddenChannels.length ? now.status.channels.map(({ group, whole }) => group + whole).join() : "",
  );
  return openCards();
}

export function Warnings() {
  const lost = useConsole((now) => now.lost);
  const blocked = useConsole((now) => now.soundBlocked);
  const faults = faultsOf(useConsole((now) => now.status));
  const keys = faults.map(({ key }) => key);
  // A fault that mends and comes back sounds again.
  useLayoutEffect(
    () => () => {
      const current = faultsOf(state.status).map(({ key }) => key);
      const mended = keys.filter((key) => !current.includes(key));
      update({ silenced: new Set([...state.silenced].filter((key) => !mended.includes(key))) });
    },
    [keys.join()],
  );
  const hushAll = () => update({ silenced: new Set([...state.silenced, ...keys]) });
  const more = faults.length > FAULTS_SHOWN && ` (and ${faults.length - FAULTS_SHOWN} more faults)`;
  return html`
    <div class="warnings" role="alert">
      ${lost && html`<p class="warning lost">⚠ NO CONNECTION TO THE LISTENER. This screen will not alarm. Reconnecting…</p>`}
      ${blocked && html`<${Button} class="warning muted">⚠ SOUND IS BLOCKED. Press here to turn the alarm sound on.<//>`}
      ${
        !lost &&
        faults.slice(0, FAULTS_SHOWN).map(
          ({ key, text }, n) => html`
        <${Button} key=${key} class="warning fault" onClick=${hushAll}>⚠ ${text}${n === FAULTS_SHOWN - 1 && more}<//>`,
        )
      }
    </div>`;
}

/** @param {{card: Card}} props */
export function Chip({ card }) {
  return html`
    <li class="chip ${toneOf(card)} ${isSounding(card) ? "sounding" : ""} ${isUrgent(card) ? "" : "settled"}" data-card=${card.id}>
      <${Button} class="go" onClick=${() => goTo(card)}>
        <span><b>${isUnanswered(card) ? "⚠ " : card.acknowledged && "✓ "}${title(card)}</b> ${card.channel} ${card.time && html`<${Since} time=${card.time} />`}</span>
        <span class="gist">${gist(card) || "No details yet"}</span>
      <//>
      ${isSounding(card) && html`<${Button} class="hush" aria-label="Seen: ${title(card)} on ${card.channel}" onClick=${() => hush(card)}>Seen<//>`}
    </li>`;
}

/** @param {{cards: Card[]}} props */
function Count({ cards }) {
  const unanswered = cards.filter(isUnanswered).length;
  return html`
    <p class="count">
      <span>${cards.length} open</span> <b class=${unanswered ? "bad" : ""}>${unanswered} unanswered</b>
    </p>`;
}

/** @param {{cards: Card[]}} props */
function Elsewhere({ cards }) {
  const unanswered = cards.filter(isUnanswered).length;
  return html`
    <${Button} class="elsewhere ${cards.some(isUrgent) ? "bad" : ""}" onClick=${() => goTo(cards[0])}>
      ${cards.length} on other channels${unanswered > 0 && `, ${unanswered} unanswered`}
    <//>`;
}

/** A prompt may come due on a card that is out of sight. @param {{cards: Card[]}} props */
function Due({ cards }) {
  const due = useConsole(() => cards.flatMap(duePrompts).length);
  const show = () => goTo(cards.find((card) => duePrompts(card).length) ?? cards[0]);
  return due > 0 && html`<${Button} class="due bad" onClick=${show}>${counted(due, "prompt")} due<//>`;
}

export function Attention() {
  const { here, elsewhere } = useOpenCards();
  const real = here.filter((card) => !isPractice(card));
  const realElsewhere = elsewhere.filter((card) => !isPractice(card));
  const urgent = real.filter(isUrgent);
  const chips = real.length > 1 && real.length <= ALL_UP_TO ? real : urgent;
  if (!real.length && !realElsewhere.length) return null;
  return html`
    <section class="attention" aria-label="Needs attention">
      <${Count} cards=${real} />
      <ul class=${urgent.length > ROOMY_UP_TO ? "chips many" : "chips"}>
        ${chips.map((card) => html`<${Chip} key=${card.id} card=${card} />`)}
      </ul>
      <${Due} cards=${real} />
      ${realElsewhere.length > 0 && html`<${Elsewhere} cards=${realElsewhere} />`}
    </section>`;
}
